"""The law of a binary outcome's score S = Σ c (Y − μ), where each Y is Bernoulli(μ).

Its cumulant generating function is K(t) = Σ log(1 − μ + μ exp(t c)) − t μ c. Tilting by t adds t c
to each logit, so with c the adjusted dosage, t is the log odds ratio and tS − K(t) its likelihood.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtri

from targwas.arrays import Floats, Ints, Mask

Z = float(ndtri(0.975))
#: The signed root at which exp(−r²/2), the chance of a sample as separated, is 0.05.
_SEPARATED_ROOT = float(np.sqrt(-2 * np.log(0.05)))
#: No logit is moved by more than this.
_FAR = 40.0


@dataclass(frozen=True)
class ScoreLaw:
    """K for each of m scores: that of J groups of like people, plus a polynomial.

    A group has `counts` (m, J) people with the same `logits` and `steps` c. `cumulants` (m, 3) are
    the second, third and fourth of what the groups leave out.
    """

    counts: Floats
    logits: Floats
    steps: Floats
    cumulants: Floats

    @classmethod
    def of_cumulants(cls, cumulants: Floats) -> "ScoreLaw":
        nobody = np.empty((len(cumulants), 0))
        return cls(nobody, nobody, nobody, cumulants)

    @classmethod
    def of_groups(cls, sums: Floats, variance: Floats) -> "ScoreLaw":
        """From `group_sums` (m, 3, J). What the groups lack of `variance` is taken as normal."""
        weight, risk, step = sums.transpose(1, 0, 2)
        seen = weight > 1e-12
        risk, step = (np.where(seen, each, 0) / np.maximum(weight, 1e-12) for each in (risk, step))
        risk = np.clip(risk, 1e-12, 1 - 1e-12)
        rest = np.maximum(variance - (weight * step**2).sum(axis=1), 1e-9 * variance)
        counts = np.where(seen, weight, 0) / (risk * (1 - risk))
        return cls(counts, logit(risk), step, rest[:, None] * np.array([1.0, 0, 0]))

    def value(self, t: Floats) -> Floats:
        moved, (second, third, fourth) = t[:, None] * self.steps, self.cumulants.T
        risk = self._risks
        each = np.log1p(risk * np.expm1(moved)) - moved * risk
        return (self.counts * each).sum(axis=1) + t**2 * (
            second / 2 + t * (third / 6 + t * fourth / 24)
        )

    def derivatives(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """K′, K″ and K‴."""
        risk, (second, third, fourth) = (
            expit(self.logits + t[:, None] * self.steps),
            self.cumulants.T,
        )
        mean = self.counts * self.steps * (risk - self._risks)
        variance = self.counts * self.steps**2 * risk * (1 - risk)
        return (
            mean.sum(axis=1) + t * (second + t * (third / 2 + t * fourth / 6)),
            variance.sum(axis=1) + second + t * (third + t * fourth / 2),
            (variance * self.steps * (1 - 2 * risk)).sum(axis=1) + third + t * fourth,
        )

    @cached_property
    def _risks(self) -> Floats:
        return expit(self.logits)

    @cached_property
    def unit(self) -> Floats:
        """The tilt that moves some logit by 1."""
        return 1 / np.abs(self.steps).max(axis=1, initial=1e-2)

    @cached_property
    def _span(self) -> Floats:
        variance = self.counts * self.steps**2 / (2 + 2 * np.cosh(self.logits))
        second = variance.sum(axis=1) + self.cumulants[:, 0]
        # Calls move the score by 1, and those of inbred lines by 2.
        typical = np.sqrt((variance * self.steps**2).sum(axis=1) / second)
        widest = self.steps.max(axis=1, initial=0) - self.steps.min(axis=1, initial=0)
        return np.maximum(typical, np.clip(widest, 1e-6, 1))

    def lattice(self, t: Floats) -> Floats:
        """What stands for t in u if the score moves in steps, so that the tail is a mid-p.

        A geometric tail on a lattice of span h has the mid-p f h coth(th/2) / 2, against f / t.
        """
        return 2 * np.tanh(np.abs(t) * self._span / 2) / self._span

    def solve(self, score: Floats, firth: Mask | bool = False) -> Floats:
        """The t at which K′ is `score`; with `firth`, at which K′ − K‴/2K″ is."""
        t, unit = np.zeros(len(score)), self.unit
        low, high = -_FAR * unit, _FAR * unit
        for _ in range(100):
            mean, variance, third = self.derivatives(t)
            excess = mean - firth * third / (2 * variance) - score
            low, high = np.where(excess < 0, t, low), np.where(excess < 0, high, t)
            step = np.clip(-excess / variance, -3 * unit, 3 * unit)
            inside = (low <= t + step) & (t + step <= high)
            step = np.where(inside, step, (low + high) / 2 - t)
            t = t + step
            if (step**2 * variance < 1e-14).all():
                break
        return t


def group_sums(steps: Floats, risks: Floats, weights: Floats, bins: int) -> Floats:
    """(3, bins²): Σw, Σwμ and Σwc in a grid of steps and logits, with w = weight · μ(1 − μ)."""
    variance = weights * risks * (1 - risks)
    cell = bins * _binned(steps, bins) + _binned(logit(np.clip(risks, 1e-5, 1 - 1e-5)), bins)
    terms = variance, variance * risks, variance * steps
    return np.array([np.bincount(cell, each, bins * bins) for each in terms])


def _binned(values: Floats, bins: int) -> Ints:
    low = values.min()
    return ((values - low) * ((bins - 0.01) / max(values.max() - low, 1e-9))).astype(np.intp)


def deviate(root: Floats, ratio: Floats) -> Floats:
    """Barndorff-Nielsen's r* = r + log(u/r)/r, from u/r.

    The last term fades within |r| < 1, so that P is 1 just where the estimate is 0.
    """
    shift = np.log(np.maximum(ratio, 1e-300)) / np.copysign(np.abs(root) + 1e-300, root)
    return root + np.clip(shift, -1, 1) * np.minimum(np.abs(root), 1)


def two_sided(root: Floats, z: Floats, separated: Mask) -> Floats:
    """log P. No sample lies beyond a separated one, whose own chance is exp(−r²/2)."""
    return np.where(separated, -(root**2) / 2, np.minimum(np.log(2) + log_ndtr(-np.abs(z)), 0))


@dataclass(frozen=True)
class Likelihood:
    """tS − K(t) for the scores S that were seen. It has its maximum at `peak`."""

    law: ScoreLaw
    score: Floats
    peak: Floats
    height: Floats
    curvature: Floats

    @classmethod
    def of(cls, law: ScoreLaw, score: Floats) -> "Likelihood":
        peak = law.solve(score)
        return cls(law, score, peak, peak * score - law.value(peak), law.derivatives(peak)[1])

    def deviates(self, t: Floats) -> tuple[Floats, Floats]:
        """The signed root r and r* of the hypothesis that the true tilt is t."""
        fall = np.maximum(self.height - t * self.score + self.law.value(t), 1e-300)
        root = np.sign(self.peak - t) * np.sqrt(2 * fall)
        wald = self.law.lattice(self.peak - t) * np.sqrt(self.curvature)
        return root, deviate(root, wald / np.sqrt(2 * fall))

    def log_p(self, separated: Mask) -> Floats:
        return two_sided(*self.deviates(np.zeros(len(self.score))), separated)

    def end(self, side: int, start: Floats, separated: Mask) -> Floats:
        """The lower (−1) or upper (1) end of the 95% interval, by Newton's method on r."""
        unit = self.law.unit
        reach = np.minimum(Z / np.sqrt(self.law.derivatives(start)[1]), 2 * unit)
        t = (np.maximum if side > 0 else np.minimum)(start, self.peak) + side * reach
        for _ in range(40):
            root, z = self.deviates(t)
            excess = np.where(separated, root + side * _SEPARATED_ROOT, z + side * Z)
            slope = np.maximum(np.abs(self.law.derivatives(t)[0] - self.score), 1e-300)
            step = np.clip(excess * np.abs(root) / slope, -3 * unit, 3 * unit)
            step = side * np.maximum(side * step, -np.abs(t - self.peak) / 2)
            moved = np.clip(t + step, -2 * _FAR * unit, 2 * _FAR * unit)
            t, done = moved, (np.abs(excess) < 1e-4) | (moved == t)
            if done.all():
                break
        return t
