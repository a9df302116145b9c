"""A conditional density: one tanh layer beside a linear term, ending in classes or Gaussians.

The linear term lets a network start at the GLM's fit, and keeps small additive effects that a
hidden layer would need many passes to find. A GLM is the same thing with no hidden unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from targwas.arrays import Floats, Ints

#: The least standard deviation of a Gaussian, as a share of the variable's own. Without it the
#: likelihood has no maximum where many people share one value.
MIN_SCALE = 0.01

#: People evaluated at once, which bounds the memory that the hidden layer takes.
_BLOCK = 8192


class NetworkWeights(NamedTuple):
    """For p predictors, h hidden units and k outputs."""

    linear: Floats  # (k, p)
    intercept: Floats  # (k, 1)
    hidden: Floats  # (h, p)
    hidden_intercept: Floats  # (h, 1)
    readout: Floats  # (k, h)


def outputs(weights: NetworkWeights, predictors: Floats) -> Floats:
    """(k, n) from standardised predictors (n, p).

    They are the logits of k classes, or the logits, means and unbounded scales of k / 3 Gaussians.
    """
    units = anp.tanh(anp.dot(weights.hidden, predictors.T) + weights.hidden_intercept)
    linear = anp.dot(weights.linear, predictors.T) + weights.intercept
    return linear + anp.dot(weights.readout, units)


def outputs_in_blocks(weights: NetworkWeights, predictors: Floats) -> Floats:
    starts = range(0, len(predictors), _BLOCK)
    return np.hstack([outputs(weights, predictors[start : start + _BLOCK]) for start in starts])


def class_loss(logits: Floats, labels: Floats | Ints) -> Floats:
    """Mean negative log-probability of `labels`, which are 0 … k − 1."""
    seen = np.arange(len(logits))[:, None] == labels
    return anp.mean(_log_sum_exp(logits) - anp.sum(logits * seen, axis=0))


def mixture_loss(parameters: Floats, values: Floats) -> Floats:
    """Mean negative log-density of `values`."""
    logits, means, scales = _gaussians(parameters)
    terms = logits - anp.log(scales) - 0.5 * anp.square((values - means) / scales)
    return anp.mean(_log_sum_exp(logits) - _log_sum_exp(terms)) + 0.5 * np.log(2 * np.pi)


def unbounded_scale(scale: Floats) -> Floats:
    """The output that gives a Gaussian this standard deviation, or nearly the least allowed."""
    return np.log(np.expm1(np.maximum(scale - MIN_SCALE, MIN_SCALE / 10)))


def _gaussians(parameters: Floats) -> tuple[Floats, Floats, Floats]:
    logits, means, scales = anp.split(parameters, 3)
    return logits, means, MIN_SCALE + anp.logaddexp(0.0, scales)


def _log_sum_exp(terms: Floats) -> Floats:
    # The shift cancels, so it needs no gradient.
    shift = np.max(getval(terms), axis=0)
    return anp.log(anp.sum(anp.exp(terms - shift), axis=0)) + shift


def _softmax(logits: Floats) -> Floats:
    return np.exp(logits - _log_sum_exp(logits))


def draw_classes(probabilities: Floats, rng: np.random.Generator) -> Ints:
    """One class for each column of `probabilities` (k, n)."""
    bounds = np.cumsum(probabilities[:-1], axis=0)
    return np.sum(rng.random(probabilities.shape[1]) >= bounds, axis=0)


@dataclass(frozen=True)
class Density:
    """P(variable | predictors), the predictors (n, p) being in their own units.

    A categorical variable takes the values in `classes`. A continuous one has no classes, and is
    `location` + `spread` × a draw from the mixture.
    """

    weights: NetworkWeights
    centre: Floats
    scale: Floats
    classes: Floats
    location: float = 0.0
    spread: float = 1.0

    @property
    def categorical(self) -> bool:
        return len(self.classes) > 0

    @property
    def width(self) -> int:
        return len(self.weights.hidden)

    def probabilities(self, predictors: Floats) -> Floats:
        """(classes, n)."""
        return _softmax(self._outputs(predictors))

    def mean(self, predictors: Floats) -> Floats:
        if self.categorical:
            return self.classes @ self.probabilities(predictors)
        logits, means, _ = _gaussians(self._outputs(predictors))
        return self.location + self.spread * np.sum(_softmax(logits) * means, axis=0)

    def draw(self, predictors: Floats, rng: np.random.Generator) -> Floats:
        if self.categorical:
            return self.classes[draw_classes(self.probabilities(predictors), rng)]
        logits, means, scales = _gaussians(self._outputs(predictors))
        chosen = draw_classes(_softmax(logits), rng), np.arange(len(predictors))
        return self.location + self.spread * rng.normal(means[chosen], scales[chosen])

    def loss(self, predictors: Floats, values: Floats) -> float:
        """Mean negative log-likelihood in nats, of a continuous variable in its own units."""
        parameters = self._outputs(predictors)
        if self.categorical:
            return float(class_loss(parameters, np.searchsorted(self.classes, values)))
        standardised = (values - self.location) / self.spread
        return float(mixture_loss(parameters, standardised) + np.log(self.spread))

    def _outputs(self, predictors: Floats) -> Floats:
        return outputs_in_blocks(self.weights, (predictors - self.centre) / self.scale)

    def to_arrays(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if name != "weights"}
        return self.weights._asdict() | own

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Density":
        return cls(
            NetworkWeights(*(arrays[name] for name in NetworkWeights._fields)),
            arrays["centre"],
            arrays["scale"],
            arrays["classes"],
            float(arrays["location"]),
            float(arrays["spread"]),
        )
