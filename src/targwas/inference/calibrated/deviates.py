"""What one cell's data say about its mean μ, as a function z(μ) that is N(0, 1) at the true μ."""

from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats, Ints


@dataclass(frozen=True)
class Deviates:
    """z for each of m analyses and K cells: linear between knots, and beyond the last ones.

    The knots (m, K, G) are at rising `places`, which are means, or with `logits` the logits of
    risks. `values` fall, and so do `roots`: the same deviates from the exponent of the tail alone,
    without its leading factor. `errors` (m, K) are in proportion to the standard errors that the
    cells' sizes and pools predict, and `correlation` (m, K, K) is that of the cells' deviates.
    """

    places: Floats
    values: Floats
    roots: Floats
    errors: Floats
    correlation: Floats
    logits: bool

    def take(self, analyses: Ints) -> "Deviates":
        parts = ("places", "values", "roots", "errors", "correlation")
        return replace(self, **{name: getattr(self, name)[analyses] for name in parts})

    def for_testing(self, signs: Floats) -> "Deviates":
        """Each cell keeps as much of its leading factor as it has leverage in `signs` (m, d, K)."""
        basis = (signs * self.errors[:, None]).mT
        if basis.shape[2] > 1:
            basis = np.linalg.qr(basis)[0]
        else:
            basis /= np.maximum(np.abs(basis).max(axis=1, keepdims=True), 1e-300)
            basis /= np.maximum(np.linalg.norm(basis, axis=1, keepdims=True), 1)
        leverage = (basis**2).sum(axis=2, keepdims=True)
        return replace(self, values=self.roots + leverage * (self.values - self.roots))

    def at(self, place: Floats) -> tuple[Floats, Floats]:
        """z at a place for each cell (m, K), and its slope there."""
        return _interpolate(place, self.places, self.values)

    def centre(self) -> Floats:
        """(m, K): where z is 0."""
        return _interpolate(np.zeros(self.places.shape[:2]), -self.values, self.places)[0]


def _interpolate(at: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    knots = x.shape[-1]
    below = np.count_nonzero(x[..., 1:-1] < at[..., None], axis=-1)
    left = below + knots * np.arange(at.size).reshape(at.shape)
    x0, y0 = x.take(left), y.take(left)
    slope = (y.take(left + 1) - y0) / (x.take(left + 1) - x0)
    return y0 + slope * (at - x0), slope
