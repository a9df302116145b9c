"""What ancestry and inbreeding lead one to expect of a soundly called variant.

A variant's deficit of heterozygotes is F = 1 − H / 2p(1 − p). Ancestry gives it w = Var(2π) /
4p(1 − p), with π each person's own allele frequency (Wahlund's effect). With inbreeding f on top,
1 − F = (1 − w)(1 − f).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from targwas.arrays import Floats, Ints
from targwas.cohort.hardy_weinberg import hardy_weinberg_p

#: A sound variant's F may differ from the expected by a constant, by a share of w (since the axes
#: are estimates), and by so many times the spread among variants. Sampling error comes on top.
_SLACK, _WAHLUND_SLACK, _SPREADS = 0.01, 0.15, 6
#: The usual filters serve unless structure would mislead them about this share of the variants.
_MISLED_SHARE = 0.02
_INBRED = 0.5


@dataclass(frozen=True)
class Structure:
    """`axes` (K, N) are as `ancestry.shared_axes` gives them. `inbreeding` is the variants' median
    f, and `spread` the standard deviation of their F about the expected, less sampling error."""

    axes: Floats
    inbreeding: float
    spread: float

    @property
    def inbred(self) -> bool:
        return self.inbreeding > _INBRED

    def hardy_weinberg_p(self, counts: Ints, slopes: Floats) -> Floats:
        """A likelihood-ratio test of each variant against the nearest F that a sound one may have.

        `counts` (m, 3) are the people with 0, 1 and 2 minor alleles.
        """
        p, deficit, wahlund = _deficits(counts, slopes)
        allowed = _SLACK + _WAHLUND_SLACK * wahlund + _SPREADS * self.spread
        least = wahlund + self.inbreeding * (1 - wahlund) - allowed
        most = wahlund + max(self.inbreeding, 0) * (1 - wahlund) + allowed
        half = p * (1 - p) * (1 - deficit.clip(least, most))
        shares = np.column_stack((1 - p - half, 2 * half, p - half)).clip(1e-300)
        expected = shares * counts.sum(axis=1, keepdims=True)
        return chdtrc(1, 2 * xlogy(counts, counts / expected).sum(axis=1).clip(0))

    def misleads(self, counts: Ints, slopes: Floats, min_hwe_p: float, r2: float) -> bool:
        """Whether the exact test and plain r² would lose many of these variants to structure."""
        exact = np.array([hardy_weinberg_p(*map(int, row)) for row in counts])
        lost = (exact < min_hwe_p) & (self.hardy_weinberg_p(counts, slopes) >= min_hwe_p)
        shares = counts / counts.sum(axis=1, keepdims=True)
        variance = shares @ [0, 1, 4] - (shares @ [0, 1, 2]) ** 2
        scaled = slopes / np.sqrt(variance.clip(1e-12))[:, None]
        for at, row in enumerate(scaled):
            lost[at] |= np.square(scaled[:at] @ row).max(initial=0) > r2
        return bool(lost.mean() > _MISLED_SHARE)


def fit_structure(axes: Floats, counts: Ints, slopes: Floats) -> Structure:
    """From a sample of variants. Medians keep the miscalled ones from counting."""
    p, deficit, wahlund = _deficits(counts, slopes)
    # A rare variant's F is too coarse to show a small excess.
    used = p >= np.median(p)
    p, deficit, wahlund, n = p[used], deficit[used], wahlund[used], counts[used].sum(axis=1)
    inbreeding = float(np.median((deficit - wahlund) / (1 - wahlund)))
    expected = wahlund + inbreeding * (1 - wahlund)
    variance = (1.4826 * np.median(np.abs(deficit - expected))) ** 2
    f = expected.clip(0, 1)
    sampling = (1 - f) * ((1 - f) * (1 - 2 * f) + f * (2 - f) / (2 * p * (1 - p))) / n
    return Structure(axes, inbreeding, float(np.sqrt(max(variance - np.median(sampling), 0))))


def _deficits(counts: Ints, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    """Each variant's p, F and w."""
    n = counts.sum(axis=1)
    p = (counts[:, 1] + 2 * counts[:, 2]) / (2 * n)
    binomial = 2 * p * (1 - p)
    wahlund = np.square(slopes).sum(axis=1) / (2 * binomial)
    return p, 1 - counts[:, 1] / (n * binomial), wahlund.clip(max=0.99)
