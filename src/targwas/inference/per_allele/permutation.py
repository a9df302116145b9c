"""The law of the robust t of a slope when genotypes are dealt to fixed residuals at random.

With x = a r, S = Σx and β = S / Σa², the statistic is t = S / √Σa²(r − βa)². Its permutation law is
exact if genotype and residual are independent, whatever the trait's shape. Being studentised, it
still holds if the genotype changes the trait's spread (Chung and Romano 2013).

The tail comes from a saddlepoint. Each pairing of a genotype and a residual is tilted by
exp(s x − u x² + …), and each genotype by a factor that keeps its count. For each s, one u makes the
tilted mean the likeliest point of its own region {t ≥ t₀}: so each s gives one point of the law.
"""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.inference.per_allele.residuals import ResidualGroups

_MOST_POINTS = 70
_MOST_STEPS = 25


def three_genotypes(skewness: Floats, kurtosis: Floats) -> tuple[Floats, Floats]:
    """Values and shares (L, 3) with mean 0, variance 1 and these moments.

    This is Gauss's rule for the laws of Meixner's class, so it gives back the genotypes of
    Hardy–Weinberg proportions, and the two genotypes of inbred lines, exactly.
    """
    jacobi = np.zeros((len(skewness), 3, 3))
    jacobi[:, 1, 0], jacobi[:, 1, 1], jacobi[:, 2, 2] = 1, skewness, 2 * skewness
    jacobi[:, 2, 1] = np.sqrt(np.maximum(kurtosis - skewness**2 - 1, 1e-8))
    values, vectors = np.linalg.eigh(jacobi)
    return values, np.maximum(vectors[:, 0] ** 2, 1e-30)


def upper_tails(
    residuals: ResidualGroups, values: Floats, shares: Floats, confined: Mask, last: Floats
) -> list[tuple[Floats, Floats]]:
    """For each law of genotypes (L, 3), rising points (t, z) with P(T ≥ t) = Φ(−z).

    They go on until t passes `last` (L,) and z passes 2, or until no more can be found. Where
    `confined` (L,), P is also that of all the outliers having the commonest genotype.
    """
    n, laws = residuals.counts.sum(), len(values)
    rarer = confined[:, None] & (np.arange(3) != shares.argmax(axis=1)[:, None])
    barred = np.where(rarer[..., None] & residuals.outlying, -np.inf, 0)
    dealing = _Dealing(residuals, values / np.sqrt(n), n * shares, barred)
    before: Floats = np.zeros(laws)
    s, growth = np.full(laws, 0.2), np.full(laws, 2.0)
    state = _Tilt(s**2 / 2, np.zeros(laws), np.zeros((laws, len(residuals.counts))))
    points, active = np.full((2, laws, _MOST_POINTS), np.nan), np.arange(laws)
    for at in range(_MOST_POINTS):
        t, root, z, state = dealing.point(s, state)
        points[:, active, at] = t, z
        elasticity: Floats = np.zeros(len(s))
        if at:  # aim at a step of a quarter of the root, from how the last step moved it
            elasticity = np.maximum(np.log(root / before) / np.log(growth), 0.05)
            wanted = 1 + np.maximum(0.25 * root, 0.4) / root
            growth = np.clip(wanted ** np.minimum(1 / elasticity, 10), 1.05, 2.5)
        # The path may jump once, where an outlier drops out. Far out, a failure ends it.
        lost = np.isnan(z) & ((root > 5) | (at > 0) & np.isnan(points[1, active, at - 1]))
        short = (t < last[active]) | (root < 2.6)
        going = np.flatnonzero(short & ~lost & (t < 1e3) & (root < 40) & (s < 1e5))
        if not len(going):
            break
        active, dealing, growth = active[going], dealing.take(going), growth[going]
        s, before = s[going] * growth, root[going]
        # Where the law is all but normal, β grows as the root does, which saves most attempts.
        smooth = np.abs(elasticity[going] - 1) < 0.03
        slope = state.slope[going] * growth ** (elasticity[going] * smooth)
        state = _Tilt(state.u[going] * growth**2, slope, state.totals[going])
    return [_rising(t, z) for t, z in points.transpose(1, 0, 2)]


def _rising(t: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Where the path folds back, the likelier branch stands."""
    found = np.isfinite(t) & np.isfinite(z)
    order = np.argsort(t[found])
    t, z = t[found][order], z[found][order]
    kept = z < np.r_[np.minimum.accumulate(z[::-1])[::-1][1:], np.inf]
    return t[kept], z[kept]


@dataclass(frozen=True)
class _Tilt:
    u: Floats
    slope: Floats
    totals: Floats


@dataclass(frozen=True)
class _Dealing:
    """L laws of genotypes, as `values` (L, 3) with Σa² = 1 and their `counts`.

    `barred` (L, 3, J) is −∞ for a pairing that cannot be dealt, and otherwise 0.
    """

    residuals: ResidualGroups
    values: Floats
    counts: Floats
    barred: Floats

    def take(self, laws: Ints) -> "_Dealing":
        return _Dealing(self.residuals, self.values[laws], self.counts[laws], self.barred[laws])

    def point(self, s: Floats, guess: _Tilt) -> tuple[Floats, Floats, Floats, _Tilt]:
        """t, the signed root w and r* at the tilt s, and the rest of that tilt."""
        a, people = self.values, self.residuals.counts
        fourth = (self.counts * a**4).sum(axis=1)
        u, slope, totals = guess.u, guess.slope, guess.totals
        low, high = np.zeros(len(s)), np.full(len(s), np.inf)
        for attempt in range(_MOST_STEPS):
            # The second term is β's part in the variance. It is 0 if all |a| are equal.
            linear = s[:, None] * a + (2 * u * slope)[:, None] * (a**3 - a * fourth[:, None])
            quadratic = u[:, None] * a**2
            logs, mean, variance = self._tilted(linear, quadratic)
            dealt, factors, totals = self._deal(logs, totals)
            moments = _Pairings(dealt, people, mean, variance)
            first, second = moments.means
            score, cubes = ((self.counts * a**power * first).sum(axis=1) for power in (1, 3))
            squares = (self.counts * a**2 * second).sum(axis=1)
            spread = squares - score * cubes + score**2 * fourth
            var_s, cov, var_v = moments.covariances(a, a**2)
            excess = 2 * u * spread - s * score
            done = (np.abs(excess) < 1e-4 * u * spread) & (np.abs(score - slope) < 2e-3 * score)
            # Outliers can hold S below 0 until the tilt is larger.
            done |= score <= 0
            if done.all() or attempt == _MOST_STEPS - 1:
                break
            # A bracket holds only for the β that it was found with.
            low = np.where(excess < 0, u, low * 0.98)
            high = np.where(excess < 0, high * 1.02, u)
            gradient = 2 * spread - 2 * u * var_v + s * cov
            proposal = u - excess / np.where(gradient > 0, gradient, np.nan)
            inside = (np.maximum(low, u / 4) < proposal) & (proposal < np.minimum(high, 4 * u))
            halved = np.sqrt(np.maximum(low, u / 16) * np.minimum(high, 16 * u))
            u = np.where(done, u, np.where(inside, proposal, halved))
            slope = slope + (score - slope) * (1 if attempt < 2 else 0.6)
        gained = (self.counts * (linear * first - quadratic * second + factors)).sum(axis=1)
        root = np.sqrt(np.maximum(2 * (gained - totals @ people), 1e-12))
        # The variance along the tilt, less a term for the curvature of the region's edge.
        along, across, rest = moments.covariances(linear, quadratic)
        width = along - 2 * across + rest - u * s**2 * (var_s * var_v - cov**2) / (2 * spread)
        # Where single people rule the variance the expansion behind r* fails, but w stays sound.
        shift = np.clip(np.log(np.clip(width / root**2, 0.2, 25)) / (2 * root), -0.5, 0.5)
        t = score / np.sqrt(np.maximum(spread - score * cubes, 1e-12 * score**2 + 1e-300))
        return t, root, np.where(done, root + shift, np.nan), _Tilt(u, np.maximum(score, 0), totals)

    def _deal(self, logs: Floats, totals: Floats) -> tuple[Floats, Floats, Floats]:
        """Scale exp(`logs`) to both margins by Sinkhorn's method, from a guess at the `totals`.

        Returns the people in each pairing, each genotype's log factor and each group's log total.
        """
        people = self.residuals.counts
        n, shares = people.sum(), self.counts / people.sum()
        logs = logs + self.barred - totals[:, None]
        peak = logs.max(axis=2)
        kernel = np.exp(np.maximum(logs - peak[..., None], -100))
        total = np.ones(totals.shape)
        for _ in range(3):
            factors = n / np.einsum("laj,lj->la", kernel, people / total)
            total = np.einsum("la,laj->lj", factors * shares, kernel)
        dealt = (factors * shares)[..., None] * kernel * (people / total)[:, None]
        return dealt, np.log(factors) - peak, totals + np.log(total)

    def _tilted(self, linear: Floats, quadratic: Floats) -> tuple[Floats, Floats, Floats]:
        """(L, 3, J): log E exp(linear r − quadratic r²), and r's mean and variance under it."""
        mean, variance = self.residuals.means, self.residuals.variances
        b, c = linear[:, :, None], quadratic[:, :, None]
        shrink = 1 / (1 + 2 * c * variance)
        logs = shrink * (b * mean - c * mean**2 + b**2 * variance / 2) + np.log(shrink) / 2
        return logs, shrink * (mean + b * variance), shrink * variance


class _Pairings:
    """The tilted law of the residuals: `dealt` (L, 3, J) people of each genotype in each group."""

    def __init__(self, dealt: Floats, people: Floats, mean: Floats, variance: Floats) -> None:
        self._dealt, self._people = dealt, people
        counts, square = np.maximum(dealt.sum(axis=2), 1e-300), mean**2 + variance
        #: E r and E r² (L, 3) in each genotype.
        self.means = [(dealt * each).sum(axis=2) / counts for each in (mean, square)]
        self._first, self._second = (
            mean - self.means[0][..., None],
            square - self.means[1][..., None],
        )
        within = variance, 2 * mean * variance, variance * (4 * mean**2 + 2 * variance)
        between = self._first**2, self._first * self._second, self._second**2
        self._sums = [(dealt * (w + b)).sum(axis=2) for w, b in zip(within, between, strict=True)]

    def covariances(self, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
        """Var Σbr, its covariance with Σcr², and Var Σcr², given the counts of both margins."""
        f, g = (
            np.einsum("la,laj->lj", weight, self._dealt * each)
            for weight, each in ((b, self._first), (c, self._second))
        )
        ff, fg, gg = (
            (weight * total).sum(axis=1) - product @ (1 / self._people)
            for weight, total, product in zip(
                (b * b, b * c, c * c), self._sums, (f * f, f * g, g * g), strict=True
            )
        )
        return ff, fg, gg
