"""What `targwas.estimate` returns. The fields are the result tables' columns of the same names."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.inference.wald import half_width, hotelling_log_p
from targwas.results.columns import ESTIMATES, IDENTITY


@dataclass(frozen=True, eq=False)
class _Headline:
    """The fields that a result shows when it is printed."""

    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float
    p_wald: float
    n: int
    flags: tuple[str, ...]

    if TYPE_CHECKING:

        def __getattr__(self, column: str) -> Any: ...


def _other_columns() -> list[tuple[str, Any, Any]]:
    """A field for each further column of `estimates`, but those that need a study's files."""
    left_out = {"call_rate", "info", "transform", *(column.name for column in IDENTITY)}
    left_out |= {each.name for each in fields(_Headline)}
    names = (column.name for column in ESTIMATES if column.name not in left_out)
    return [(name, Any, field(default=None, repr=False)) for name in names]


if TYPE_CHECKING:
    _Columns = _Headline
else:
    _Columns = make_dataclass(
        "_Columns", _other_columns(), bases=(_Headline,), frozen=True, eq=False
    )


@dataclass(frozen=True, eq=False)
class Result(_Columns):
    """One effect, with a field for each figure that a row of the table `estimates` has.

    `influence_curve` has a value for each row analysed, in the frame's order, and `rows` gives
    those rows' positions in the frame.
    """

    influence_curve: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    rows: Ints = field(default_factory=lambda: np.empty(0, int), repr=False)


@dataclass(frozen=True, eq=False)
class Transformed:
    """A function of a joint estimate: numbers if it returns a number, else arrays.

    `p_wald` tests each value against 0.
    """

    estimate: Any
    std_error: Any
    ci_low: Any
    ci_high: Any
    p_wald: Any
    covariance: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class JointResult:
    """Several effects, and the test that all of them are 0.

    With two effects, `difference` is the second less the first: for a variant's two changes, the
    allelic difference.
    """

    components: tuple[Result, ...]
    difference: Result | None = field(repr=False)
    covariance: Floats = field(repr=False)
    n: int
    df: int
    p_value: float
    p_wald: float
    neg_log10_p: float = field(repr=False)
    neg_log10_p_wald: float = field(repr=False)

    @property
    def estimate(self) -> Floats:
        return np.array([component.estimate for component in self.components])

    def transform(self, function: Callable[[Any], Any]) -> Transformed:
        """The delta method for `function(estimate)`, written with arithmetic and numpy.

        Returns:
            The function's value, with its standard error, interval and Wald test.

        Example:
            `joint.transform(lambda psi: psi[1] / psi[0])` is the ratio of two effects.
        """
        from targwas.inference.delta import delta_method  # autograd is slow to import

        value, covariance = delta_method(function, self.estimate, self.covariance)
        n, variance = np.full(len(value), self.n), np.diagonal(covariance)
        reach = half_width(np.sqrt(variance), n)
        p_wald = np.exp(hotelling_log_p(value[:, None], variance[:, None, None], n))
        columns = value, np.sqrt(variance), value - reach, value + reach, p_wald
        estimate, std_error, low, high, p = (
            column.item() if len(value) == 1 else column for column in columns
        )
        return Transformed(estimate, std_error, low, high, p, covariance)
