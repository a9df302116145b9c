"""Train one network by Adam, with early stopping that restores the best weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from autograd import grad

from targwas.arrays import Floats
from targwas.simulation.density import NetworkWeights, outputs, outputs_in_blocks

#: A fall in the validation loss, in nats a person, below which waiting for more is not worth it.
MIN_GAIN = 2e-5

_EPOCH_PATIENCE = 8
_STEP_SIZE = 0.005


@dataclass(frozen=True)
class Examples:
    """Standardised predictors (n, p), with class labels or standardised values."""

    predictors: Floats
    targets: Floats
    objective: Callable[[Floats, Floats], Floats]

    def loss(self, weights: NetworkWeights) -> float:
        return float(self.objective(outputs_in_blocks(weights, self.predictors), self.targets))


@dataclass(frozen=True)
class Trained:
    """The weights after `epoch` passes, 0 being the start, and their validation loss."""

    weights: NetworkWeights
    epoch: int
    loss: float


def train(
    start: NetworkWeights,
    training: Examples,
    validation: Examples,
    max_epochs: int,
    rng: np.random.Generator,
) -> Trained:
    """The weights with the lowest validation loss, which are `start` if no pass improves on it."""
    best = Trained(start, 0, validation.loss(start))
    last_gain = 0
    for epoch, weights in enumerate(islice(_epochs(start, training, rng), max_epochs), start=1):
        loss = validation.loss(weights)
        if loss < best.loss - MIN_GAIN:
            last_gain = epoch
        if loss < best.loss:
            best = Trained(weights, epoch, loss)
        if epoch - last_gain >= _EPOCH_PATIENCE:
            break
    return best


def _epochs(
    start: NetworkWeights, training: Examples, rng: np.random.Generator
) -> Iterator[NetworkWeights]:
    """After each pass, the mean of the weights over its steps, which is free of their jitter."""

    def batch_loss(parts: list[Floats], rows: np.ndarray) -> Floats:
        parameters = outputs(NetworkWeights(*parts), training.predictors[rows])
        return training.objective(parameters, training.targets[rows])

    gradient = grad(batch_loss)
    n = len(training.targets)
    batches = max(1, n // int(np.clip(n // 32, 32, 2048)))
    flat = _flatten(list(start))
    adam = _Adam(len(flat))
    while True:
        total = np.zeros_like(flat)
        for rows in np.array_split(rng.permutation(n), batches):
            flat = flat - adam.step(_flatten(gradient(list(_shaped(flat, start)), rows)))
            total += flat
        yield _shaped(total / batches, start)


class _Adam:
    """Kingma and Ba (2015), algorithm 1. autograd's own cannot pause between passes."""

    def __init__(self, size: int) -> None:
        self._first, self._second, self._steps = np.zeros(size), np.zeros(size), 0

    def step(self, gradient: Floats) -> Floats:
        self._steps += 1
        self._first += 0.1 * (gradient - self._first)
        self._second += 0.001 * (gradient**2 - self._second)
        first = self._first / (1 - 0.9**self._steps)
        second = self._second / (1 - 0.999**self._steps)
        return _STEP_SIZE * first / (np.sqrt(second) + 1e-8)


def _flatten(parts: list[Floats]) -> Floats:
    return np.concatenate([part.ravel() for part in parts])


def _shaped(flat: Floats, like: NetworkWeights) -> NetworkWeights:
    pieces = np.split(flat, np.cumsum([part.size for part in like])[:-1])
    return NetworkWeights(
        *(piece.reshape(part.shape) for piece, part in zip(pieces, like, strict=True))
    )
