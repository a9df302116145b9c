"""The principal components, which confound every treatment."""

from collections.abc import Callable
from dataclasses import dataclass

from targwas.arrays import Floats
from targwas.study.providers.base import Confounder, Provider, Scope

#: The provider's name in `StudyData.providers`.
PCS = "pcs"


@dataclass(frozen=True)
class PcProvider(Provider):
    """`read` gives the cohort's PCs (N, k). It takes the chromosome to leave out, or None."""

    read: Callable[[str | None], Floats]

    def confounders(self, scope: Scope) -> list[Confounder]:
        scan = scope.analysis.scan
        return [Confounder(self.read(None if scan is None else scan.chromosome)[scope.rows])]
