"""What the readable and the compiled path both find of a variant, and how sums become that."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Mask
from targwas.inference.diagnostics import FEW_CASES, FLAGS
from targwas.inference.per_allele.tilt import Likelihood, ScoreLaw, Z

#: The fewest copies of either allele among the people analysed.
MIN_COPIES = 20
#: The fewest people, in effect, that the estimate may rest on.
MIN_SIZE = 4
#: A log odds ratio with a larger standard error has too few cases for a sandwich.
SANDWICH_BELOW = 0.1

_NUMBERS = (
    *("n", "n_averaged", "copies", "case_copies", "size", "lean", "capped", "squares"),
    *("estimate", "std_error", "plug_in", "log_p", "low", "high", "unit", "relative"),
)
#: `squares` is Σω²r². `unit` is the standard error in the calibrated t, and `relative` its variance
#: over the classical one. `reason` is empty unless the pair is skipped.
_FINDING = np.dtype([*((name, float) for name in _NUMBERS), ("flags", int), ("reason", object)])


def blank(variants: int) -> np.ndarray:
    found = np.zeros(variants, _FINDING)
    for name in _NUMBERS:
        found[name] = np.nan
    found["reason"], found["capped"] = "", 0
    return found


def flag(name: str) -> int:
    return 1 << list(FLAGS).index(name)


def rare(copies: Floats, n: Floats) -> Mask:
    return np.minimum(copies, 2 * n - copies) < MIN_COPIES - 1e-3


def rarity(copies: float, n: float) -> str:
    return (
        f"minor allele count: the {n:.0f} people analysed have "
        f"{np.floor(max(min(copies, 2 * n - copies), 0) + 1e-3):.0f} copies; it needs {MIN_COPIES}"
    )


def shape(second: Floats, third: Floats, fourth: Floats) -> tuple[Floats, Floats]:
    """The `size` and `lean` of adjusted dosages, from the sums of their powers."""
    return second**2 / fourth, third / np.sqrt(second * fourth)


@dataclass(frozen=True)
class LinearSums:
    """Sums over people, for m variants: a is the adjusted dosage, r the residual, ω the weight."""

    score: Floats  # ω a r
    information: Floats  # ω a²
    squares: Floats  # ω² a² r²
    cross: Floats  # ω² a³ r
    fourth: Floats  # ω² a⁴
    pooled: Floats  # ω² r² / n, times the sum of a²

    def fill(self, found: np.ndarray, rank: int) -> None:
        """Given `n` and `size`. `rank` counts the columns that a and r were adjusted for."""
        n, slope = found["n"], self.score / self.information
        fitted = self.squares - 2 * slope * self.cross + slope**2 * self.fourth
        fitted = np.maximum(fitted, 1e-14 * self.squares + 1e-300)
        found["estimate"] = found["plug_in"] = slope
        found["std_error"] = np.sqrt(fitted * n / (n - 1)) / self.information
        # Unequal weights leave fewer people in effect than the permutation law has.
        lost = np.maximum(self.fourth / self.information**2 - 1 / found["size"], 0)
        variance = (fitted + lost * self.score**2) * (n - 1) / (n - rank)
        found["unit"], found["relative"] = (
            np.sqrt(variance) / self.information,
            variance / self.pooled,
        )


def is_separated(found: np.ndarray, cases: Floats) -> tuple[Mask, Mask]:
    """Is one allele absent from the cases or the controls; and is it nearly so?"""
    controls, control_copies = found["n"] - cases, found["copies"] - found["case_copies"]
    counts = found["case_copies"], 2 * cases - found["case_copies"]
    fewest = np.min([*counts, control_copies, 2 * controls - control_copies], axis=0)
    return fewest < 0.5, fewest < FEW_CASES


@dataclass(frozen=True)
class LogisticScores:
    """The scores of m variants, with their `law`.

    With weights, the tilts of `law` are no log odds ratios, but those of `mean` are: it gives
    the score's expectation, and the two are matched by that.
    """

    score: Floats
    law: ScoreLaw
    mean: ScoreLaw
    separated: Mask

    def fill(self, found: np.ndarray, sandwich: Floats) -> None:
        """`sandwich` is Σω²a²(Y − μ)². The estimate and its interval start at these logits."""
        likelihood = Likelihood.of(self.law, self.score)
        start = (
            self.law.solve(self.score, self.separated) if self.separated.any() else likelihood.peak
        )
        found["estimate"] = estimate = self._odds(start)
        information = self.mean.derivatives(estimate)[1]
        variance, n = self.law.derivatives(start)[1], found["n"]
        many = (np.sqrt(variance) < SANDWICH_BELOW * information) & ~self.separated
        found["std_error"] = np.sqrt(np.where(many, sandwich * n / (n - 1), variance)) / information
        found["log_p"] = likelihood.log_p(self.separated)
        for name, side in (("low", -1), ("high", 1)):
            found[name] = self._odds(likelihood.end(side, start, self.separated))

    def _odds(self, tilt: Floats) -> Floats:
        return tilt if self.mean is self.law else self.mean.solve(self.law.derivatives(tilt)[0])


def settle_interval(found: np.ndarray, separated: Mask, score: Floats) -> None:
    """Open the interval on the side of separation, and make it exclude 0 just when P < 0.05.

    P and the interval can come from expansions about two points, which differ in the third digit.
    """
    up, significant = score > 0, found["log_p"] < np.log(0.05)
    near = np.where(up, found["low"], -found["high"])
    margin = 0.01 * found["std_error"] / Z
    near = np.where(significant == (near > 0), near, np.where(significant, margin, -margin))
    far = np.where(separated, np.inf, np.where(up, found["high"], -found["low"]))
    found["low"], found["high"] = np.where(up, near, -far), np.where(up, far, -near)
