"""What an analysis asks of a provider of computed covariates.

To add one, subclass `Provider` here in `study/providers/`, open it in
`pipeline/estimate/providers.py`, and name its files in `provider_inputs` of the workflow.
"""

from dataclasses import dataclass

from targwas.analysis.numbered import Tables
from targwas.arrays import Floats, Ints
from targwas.study.model import Analysis
from targwas.study.permutations import Permutation


@dataclass(frozen=True)
class Scope:
    """An analysis, its n people as `rows` of the cohort, and a negative control's permutation.

    When a scan's rows are `corrected`, `maf` has the minor allele frequency of each `unit`.
    """

    analysis: Analysis
    rows: Ints | slice
    permutation: Permutation | None = None
    maf: Floats | None = None


@dataclass(frozen=True)
class Confounder:
    """Columns (n, p) of W, with NaN where missing.

    With a `name`, they confound the treatments that list it in `Analysis.confounders`. Without
    one, they confound every treatment.
    """

    values: Floats
    name: str | None = None


class Provider:
    """Gives nothing. A subclass overrides the methods that it needs."""

    def confounders(self, scope: Scope) -> list[Confounder]:
        """Columns of both g and Q, shared by all the outcomes."""
        return []

    def scores(self, scope: Scope, outcome: str) -> Floats | None:
        """Further columns (n, s) of this outcome's Q. They are used as given, never permuted."""
        return None

    def corrected(self, scope: Scope, tables: Tables) -> Tables:
        """The estimators' rows, after any correction that the provider's columns call for.

        `outcome` and `estimand` in the tables are places in `scope.analysis`.
        """
        return tables
