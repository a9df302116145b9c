"""A finished study as the summary, the report and the exports read it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

import pandas as pd

from targwas.config.estimation import EstimationConfig
from targwas.config.report import ReportConfig
from targwas.config.sieve import SieveConfig
from targwas.config.study import StudyConfig
from targwas.results.columns import ranking
from targwas.results.disclosure import Disclosure
from targwas.results.streaming import PValues, Row, corrected_intervals, rows_where
from targwas.results.tallies import GENOME_WIDE, Q_LEVEL, Digest, Key, Series, digest_tests

_LEADS_KEPT = 50
_FEWEST_LOCI, _FEWEST_FEATURED = 3, 6


def p_values_in_use(estimation: EstimationConfig, *, sieve: bool) -> PValues:
    plain, corrected = (ranking(estimation.p_value, sieve=on).neg_log10_p for on in (False, True))
    return PValues(plain, corrected if sieve else None)


@dataclass(frozen=True)
class Tests:
    """The joint tests of a study, and which of them lead."""

    path: Path
    design: StudyConfig
    estimation: EstimationConfig
    p_values: PValues
    top_results: int = 0

    @property
    def is_scan(self) -> bool:
        return self.design.type == "gwas"

    @cached_property
    def digest(self) -> Digest:
        top = max(self.top_results, _LEADS_KEPT)
        return digest_tests(self.path, self.p_values, top=top, scan=self.is_scan)

    @cached_property
    def estimators(self) -> list[str]:
        """Those with any result, in the config's order; a screen's comes last."""
        names = [*self.estimation.names, *self.estimation.first_stage().names]
        present = {key.estimator for key in self.digest.series}
        return [label for label in dict.fromkeys(n.label for n in names) if label in present]

    @property
    def main(self) -> str:
        """The estimator whose results the page leads with."""
        return self.estimators[0] if self.estimators else ""

    @property
    def complete(self) -> list[str]:
        """The estimators that ran on everything. Only their p-values can look uniform."""
        first_stage = {name.label for name in self.estimation.first_stage().names}
        return [label for label in self.estimators if label in first_stage]

    @property
    def overview(self) -> dict[Key, Series]:
        """Every test, by the first estimator that made them all."""
        return self.digest.of(self.complete[0]) if self.complete else {}

    @property
    def top(self) -> pd.DataFrame:
        return self.digest.top[self.digest.top["estimator"] == self.main].head(self.top_results)

    @property
    def leads(self) -> pd.DataFrame:
        return self.digest.leads[self.digest.leads["estimator"] == self.main]

    def featured(self, kinds: list[str], most: int) -> pd.DataFrame:
        """The tests of these types that get a panel. Noise does not fill the figure."""
        leads = self.leads[self.leads["type"].isin(kinds)]
        if self.is_scan:
            wanted = max((leads["strength"] > GENOME_WIDE).sum(), _FEWEST_LOCI)
        else:
            wanted = max((leads["q_value"] <= Q_LEVEL).sum(), _FEWEST_FEATURED)
        return leads.head(min(wanted, most))


@dataclass(frozen=True)
class FinishedStudy:
    tests: Tests
    estimates_path: Path
    sieve: SieveConfig
    report: ReportConfig
    controls_path: Path | None = None

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.report.hide_small_counts)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every estimator's rows of `estimates` for the top and the leading tests."""
        leads = self.tests.leads.groupby("type").head(_LEADS_KEPT)
        ids = {*self.tests.top["estimand_id"], *leads["estimand_id"]}
        return self.estimates_where("estimand_id", ids)

    @cached_property
    def components(self) -> dict[str, list[Row]]:
        """The main estimator's share of `estimates`, by `estimand_id`."""
        by_id = defaultdict(list)
        for row in self.estimates[self.estimates["estimator"] == self.tests.main].to_dict(
            "records"
        ):
            by_id[row["estimand_id"]].append(row)
        return by_id

    @cached_property
    def controls(self) -> dict[str, Digest]:
        """The negative controls, by what was permuted. The sieve does not run on them."""
        if self.controls_path is None:
            return {}
        plain = PValues(self.tests.p_values.column)
        return {
            kind: digest_tests(self.controls_path, plain, top=1, scan=False, permuted=kind)
            for kind in self.tests.estimation.negative_controls.permute
        }

    def estimates_where(self, column: str, values: set[str]) -> pd.DataFrame:
        rows = rows_where(self.estimates_path, column, values)
        return corrected_intervals(rows, self.tests.p_values)


class StudySettings(Protocol):
    """The sections of the config that say how results are to be read."""

    @property
    def study(self) -> StudyConfig: ...
    @property
    def estimation(self) -> EstimationConfig: ...
    @property
    def sieve(self) -> SieveConfig: ...
    @property
    def report(self) -> ReportConfig: ...


def open_results(
    settings: StudySettings, tests: Path, estimates: Path, controls: Path | None = None
) -> FinishedStudy:
    p_values = p_values_in_use(settings.estimation, sieve=settings.sieve.enabled)
    joint = Tests(tests, settings.study, settings.estimation, p_values, settings.report.top_results)
    return FinishedStudy(joint, estimates, settings.sieve, settings.report, controls)
