"""A finished study as the summary, the report and the exports read it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from targwas.config.estimation import EstimationConfig
from targwas.config.report import ReportConfig
from targwas.config.sieve import SieveConfig
from targwas.config.study import StudyConfig
from targwas.results.columns import DIFFERENCE_SCALE, ranking
from targwas.results.disclosure import Disclosure
from targwas.results.display import kind_words
from targwas.results.signals import Signal, distinct_leads, gather
from targwas.results.streaming import PValues, Row, as_shown, read_whole, rows_where, trait_labels
from targwas.results.tallies import (
    GENOME_WIDE,
    LOCUS_BP,
    Q_LEVEL,
    Digest,
    Key,
    Series,
    digest_tests,
)

#: So many of the strongest loci, or discoveries, are looked at one by one.
MOST_SIGNALS = 1000
_LEADS_KEPT = 50
_FEWEST_LOCI, _FEWEST_FEATURED = 3, 6


def p_values_in_use(estimation: EstimationConfig, *, sieve: bool) -> PValues:
    plain, corrected = (ranking(estimation.p_value, sieve=on).neg_log10_p for on in (False, True))
    return PValues(plain, corrected if sieve else None)


@dataclass(frozen=True)
class Tests:
    """The joint tests of a study, and which of them lead. `loci_path` is a scan's `loci`."""

    path: Path
    design: StudyConfig
    estimation: EstimationConfig
    p_values: PValues
    top_results: int = 0
    loci_path: Path | None = None

    @property
    def is_scan(self) -> bool:
        return self.design.type == "gwas"

    @property
    def is_genome_wide(self) -> bool:
        """Over a few chosen variants, λ would measure their effects and not a fault."""
        return self.is_scan and not self.design.variants

    @cached_property
    def digest(self) -> Digest:
        top = max(self.top_results, MOST_SIGNALS)
        return digest_tests(self.path, self.p_values, top=top, scan=self.is_scan)

    @cached_property
    def kinds(self) -> set[str]:
        """The types of estimand with any result."""
        return {key.type for key in self.digest.series}

    @cached_property
    def estimators(self) -> list[str]:
        """Those with any result, in the config's order, and then a screen's.

        In a scan `ctmle` comes last: it asks what is left of a result given its neighbours.
        """
        names = [*self.estimation.names, *self.estimation.first_stage().names]
        names.sort(key=lambda name: self.is_scan and name.label in self.collaborative)
        present = {key.estimator for key in self.digest.series}
        return [label for label in dict.fromkeys(n.label for n in names) if label in present]

    @cached_property
    def collaborative(self) -> list[str]:
        names = self.estimation.names
        return [name.label for name in names if name.record.collaborative]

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

    @cached_property
    def titles(self) -> dict[Key, str]:
        """Each series' trait and, unless it holds a study's only kind of effect, its test."""
        usual = None if "PER_ALLELE" in self.kinds else ("ATE", DIFFERENCE_SCALE)
        return {
            key: key.trait
            + f": {kind_words(key.type, key.scale)}" * ((key.type, key.scale) != usual)
            for key in self.digest.series
        }

    @property
    def top(self) -> pd.DataFrame:
        return self.digest.top[self.digest.top["estimator"] == self.main].head(self.top_results)

    @cached_property
    def loci(self) -> pd.DataFrame | None:
        """The rows of `loci`, strongest first; None if there is no such table."""
        return None if self.loci_path is None else read_whole(self.loci_path)

    @cached_property
    def leads(self) -> pd.DataFrame:
        """The main estimator's tests, strongest first, marked `significant` or not.

        In a scan these are the leads of the loci, and then the peaks that lie away from them.
        """
        peaks = self.digest.leads[self.digest.leads["estimator"] == self.main]
        if not self.is_scan:
            found = (peaks["q_value"] <= Q_LEVEL) & peaks["strength"].notna()
            return peaks.assign(significant=found)
        if self.loci is None or self.loci.empty:
            return peaks.assign(significant=(peaks["strength"] > GENOME_WIDE) & (self.loci is None))
        ids = self.loci.groupby(["type", "scale"]).head(MOST_SIGNALS)["estimand_id"]
        leads = self.where({"estimand_id": ids}, self.main)
        leads = leads.sort_values("strength", ascending=False, kind="stable")
        others = peaks[peaks["strength"] < self.loci["neg_log10_p"].min()].head(_LEADS_KEPT)
        others = others[np.array([not _near(row, leads) for _, row in others.iterrows()], bool)]
        parts = [leads.assign(significant=True), others.assign(significant=False)]
        return pd.concat([part for part in parts if len(part)], ignore_index=True)

    @cached_property
    def locus_of(self) -> dict[str, Row]:
        """The rows of `loci` of the `leads`, by `estimand_id`."""
        if self.loci is None:
            return {}
        rows = self.loci[self.loci["estimand_id"].isin(self.leads["estimand_id"])]
        return {row["estimand_id"]: row for row in rows.to_dict("records")}

    @cached_property
    def distinct(self) -> list[Row]:
        """The strongest `leads`, with one row for what several types or scales found."""
        place = self.leads.groupby(["type", "scale"]).cumcount()
        leads = self.leads[(place < _LEADS_KEPT) | self.leads["significant"]]
        return distinct_leads(leads, self.locus_of, scan=self.is_scan)

    def where(self, keys: Mapping[str, Iterable[str]], estimator: str) -> pd.DataFrame:
        """One estimator's tests that match a row of `keys`."""
        rows = rows_where(self.path, keys)
        rows = rows[rows["estimator"] == estimator]
        return rows.assign(trait=trait_labels(rows), strength=self.p_values.strength(rows))

    def featured(self, kinds: list[str], most: int) -> pd.DataFrame:
        """The tests of these types that get a panel. Noise does not fill the figure."""
        leads = self.leads[self.leads["type"].isin(kinds)]
        fewest = _FEWEST_LOCI if self.is_scan else _FEWEST_FEATURED
        return leads.head(min(max(leads["significant"].sum(), fewest), most))


def _near(test: pd.Series, leads: pd.DataFrame) -> bool:
    alike = (leads[["trait", "chromosome"]] == test[["trait", "chromosome"]]).all(axis=1)
    apart = (leads["position"] - test["position"]).abs() >= LOCUS_BP
    return bool((alike & leads["type"].eq(test["type"]) & ~apart).any())


@dataclass(frozen=True)
class FinishedStudy:
    """`score_paths` are the tables that describe the scores in the outcome models."""

    tests: Tests
    estimates_path: Path
    sieve: SieveConfig
    report: ReportConfig
    controls_path: Path | None = None
    score_paths: Sequence[Path] = ()

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.report.hide_small_counts)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each score, with its `trait` named as in the results."""
        if not self.score_paths:
            return pd.DataFrame(columns=["trait", "score", "model", "used"])
        rows = pd.concat(map(read_whole, self.score_paths), ignore_index=True)
        transforms = [self.tests.digest.transforms.get(name, "") for name in rows["outcome"]]
        return rows.assign(trait=trait_labels(rows.assign(transform=transforms)))

    def scored(self, kind: str) -> pd.DataFrame:
        """The `polygenic` or `covariates` scores that were used."""
        return self.scores[self.scores["score"].eq(kind) & self.scores["used"].astype(bool)]

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every estimator's rows of `estimates` for the top and leading traits and treatments."""
        return self.estimates_where(_subjects([*self.tests.top.to_dict("records"), *self._leads]))

    @property
    def has_calibrated_intervals(self) -> bool:
        """Tables of version 0.1 have none."""
        given = self.estimates["ci_low_calibrated"].notna().any()
        return self.tests.p_values.calibrated and bool(given)

    @cached_property
    def components(self) -> dict[str, list[Row]]:
        """The main estimator's share of `estimates`, by `estimand_id`."""
        by_id = defaultdict(list)
        own = self.estimates[self.estimates["estimator"] == self.tests.main]
        for row in own.to_dict("records"):
            by_id[row["estimand_id"]].append(row)
        return by_id

    @cached_property
    def signals(self) -> list[Signal]:
        """The leading results, strongest first, each with the other tests of its treatments."""
        tests = self.tests
        kin = tests.where(_subjects(tests.distinct), tests.main)
        return gather(tests.distinct, kin, self.components, tests.locus_of)

    @property
    def _leads(self) -> list[Row]:
        first = self.tests.leads.groupby(["type", "scale"]).head(_LEADS_KEPT)
        return [*self.tests.distinct, *first.to_dict("records")]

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

    def estimates_where(self, keys: Mapping[str, Iterable[str]]) -> pd.DataFrame:
        return as_shown(rows_where(self.estimates_path, keys), self.tests.p_values)


def _subjects(tests: list[Row]) -> dict[str, list[str]]:
    return {key: [test[key] for test in tests] for key in ("treatments", "outcome")}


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
    settings: StudySettings,
    tests: Path,
    estimates: Path,
    controls: Path | None = None,
    loci: Path | None = None,
    scores: Sequence[Path] = (),
) -> FinishedStudy:
    p_values = p_values_in_use(settings.estimation, sieve=settings.sieve.enabled)
    top = settings.report.top_results
    joint = Tests(tests, settings.study, settings.estimation, p_values, top, loci)
    return FinishedStudy(joint, estimates, settings.sieve, settings.report, controls, scores)
