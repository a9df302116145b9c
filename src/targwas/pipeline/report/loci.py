"""Go back to the genotypes of a scan's hits, to clump them and to see how their neighbours link."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.arrays import Codes
from targwas.config.report import LociConfig
from targwas.pipeline.estimate.problems import find_tests
from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.report.details import MOST_REGIONS, Neighbourhood
from targwas.results import columns
from targwas.results.display import kind_words
from targwas.results.finished import Tests
from targwas.results.loci import SCAN, CohortLinkage, find_loci, scan_rows, significant
from targwas.results.streaming import Row, scanned_names
from targwas.results.writing import write_table
from targwas.study.model import Scan
from targwas.study.plan_file import read_tasks

#: A regional plot reaches to each side of the lead by this much, and by more where that shows
#: fewer than `_ENOUGH` variants, or less than `_MARGIN` times the locus.
_LEAST_REACH_BP, _SPARSE_REACH_BP, _ENOUGH, _MARGIN = 250_000, 2_000_000, 40, 1.25


class ScannedCalls:
    """Reads scanned variants by name. `pieces` are the chunks' tests, which know their rows."""

    def __init__(self, study: PlannedStudy, pieces: Sequence[Path], tests: pd.DataFrame) -> None:
        self._study = study
        variants = tests.drop_duplicates("variant").set_index("estimand_id")["variant"]
        found = find_tests(pieces, set(variants.index))
        numbers = set(found["analysis"])
        tasks = (task for plan in study.plans for task in read_tasks(plan, numbers=numbers))
        self._scans: dict[int, Scan] = {t.number: t.analysis.scan for t in tasks if t.analysis.scan}
        places = zip(found["analysis"].tolist(), found["variant"].tolist(), strict=True)
        self._places = dict(zip(variants[found["estimand_id"]], places, strict=True))

    def __call__(self, names: Sequence[str]) -> Iterator[tuple[Sequence[str], Codes]]:
        wanted: dict[int, dict[int, str]] = defaultdict(dict)
        for name in names:
            analysis, row = self._places[name]
            wanted[analysis][row] = name
        for analysis, rows in wanted.items():
            for block in self._study.data.blocks(self._scans[analysis], np.array(sorted(rows))):
                yield [rows[row] for row in block.variants.index], block.calls


def write_loci(
    tests: Tests,
    study: PlannedStudy,
    pieces: Sequence[Path],
    rule: LociConfig,
    parquet: Path,
    twin: Path,
) -> None:
    hits = significant(tests.path, tests.p_values, tests.main, rule)
    loci = find_loci(hits, CohortLinkage(ScannedCalls(study, pieces, hits)), rule)
    write_table([loci], columns.LOCI, parquet, twin)


def neighbourhoods(
    tests: Tests, study: PlannedStudy, pieces: Sequence[Path]
) -> tuple[Neighbourhood, ...]:
    """The tests around each of the strongest loci, by an estimator that made them all."""
    loci = tests.locus_of
    leads = [t for t in tests.distinct if t["estimand_id"] in loci and t["position"] > 0]
    widest = [
        (lead, _span(loci[lead["estimand_id"]], _SPARSE_REACH_BP)) for lead in leads[:MOST_REGIONS]
    ]
    if not widest or not tests.complete:
        return ()

    def near_any(rows: pd.DataFrame) -> pd.Series:
        masks = [_around(rows, lead, span) for lead, span in widest]
        return pd.Series(np.any(masks, axis=0), rows.index)

    rows = scan_rows(tests.path, tests.p_values, tests.complete[0], near_any)
    linkage = CohortLinkage(ScannedCalls(study, pieces, rows))
    found = []
    for lead, wide in widest:
        apart = (rows["position"][_around(rows, lead, wide)] - lead["position"]).abs()
        reach = np.clip(1.05 * apart.nsmallest(_ENOUGH).max(), _LEAST_REACH_BP, _SPARSE_REACH_BP)
        span = _span(loci[lead["estimand_id"]], reach)
        found.append(_neighbourhood(rows[_around(rows, lead, span)], lead, span, linkage))
    return tuple(found)


def _span(locus: Row, least_reach: float) -> tuple[int, int]:
    furthest = max(locus["position"] - locus["start"], locus["end"] - locus["position"])
    reach = max(least_reach, _MARGIN * furthest)
    return max(int(locus["position"] - reach), 0), int(locus["position"] + reach)


def _around(rows: pd.DataFrame, lead: Row, span: tuple[int, int]) -> pd.Series:
    """The rows of the lead's own scan that lie within `span`."""
    near = rows["chromosome"].eq(lead["chromosome"]) & rows["position"].between(*span)
    own = rows[near].assign(partners=lambda some: scanned_names(some)[1])
    wanted = lead | {"partners": lead["treatments"].partition(";")[2]}
    alike = (own[SCAN] == [wanted[key] for key in SCAN]).all(axis=1)
    return alike.reindex(rows.index, fill_value=False)


def _neighbourhood(
    rows: pd.DataFrame, lead: Row, span: tuple[int, int], linkage: CohortLinkage
) -> Neighbourhood:
    names = rows["variant"].tolist()
    name, _, partners = lead["treatments"].partition(";")
    strengths = rows["strength"].to_numpy(float)
    tallest = strengths[np.isfinite(strengths)].max(initial=10)
    crossed = f" with {partners.replace(';', ' × ')}" * bool(partners)
    return Neighbourhood(
        title=f"{lead['trait']}: {kind_words(lead['type'], lead['scale'])}{crossed}",
        lead=name,
        lead_place=names.index(name),
        chromosome=lead["chromosome"],
        span=span,
        positions=tuple(rows["position"].astype(int).tolist()),
        strengths=tuple(np.minimum(strengths, tallest).round(3).tolist()),
        r2=tuple(
            None if math.isnan(r2) else round(r2, 3) for r2 in linkage.r2(name, names).tolist()
        ),
    )
