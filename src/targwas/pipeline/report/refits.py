"""Go back to the data of the top results, for what the result tables do not hold."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from targwas.estimators.choice import Settings
from targwas.estimators.estimands import JointEstimand, counterfactual_mean
from targwas.pipeline.estimate.problems import find_tests, problems_of
from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.pipeline.report.loci import neighbourhoods
from targwas.report import details
from targwas.report.details import CellMean, Details, Interaction, PCDensities, pc_densities
from targwas.results.finished import Tests
from targwas.results.streaming import Row, rows_where
from targwas.scan.engine import analyse_traits
from targwas.study.model import RECORDED_SEX, Variant
from targwas.study.problems import Problem


def write_details(
    tests: Tests, estimates: Path, data: PlannedStudy, pieces: Sequence[Path], seed: int, path: Path
) -> None:
    """`pieces` are the chunks' tables of tests, which know where each estimand came from."""
    crossed = tests.featured(["AIE"], 3 * details.MOST_INTERACTIONS)
    # The means are the same on every scale, and `ctmle` estimates none.
    crossed = crossed.drop_duplicates(["trait", "treatments"]).head(
        0 if tests.main in tests.collaborative else details.MOST_INTERACTIONS
    )
    distinct = tests.featured(["PER_ALLELE", "ATE", "AIE", "CM"], 50).drop_duplicates("treatments")
    ids = list(
        dict.fromkeys([*distinct["estimand_id"][: details.MOST_VARIANTS], *crossed["estimand_id"]])
    )
    problems = {p.estimand_id: p for p in problems_of(data, find_tests(pieces, ids))}
    interactions = []
    if len(crossed):
        settings = _main_settings(tests, seed).for_work(len(crossed), data.data.traits.n_people)
        rows = rows_where(estimates, {"estimand_id": crossed["estimand_id"]})
        for name, trait in zip(crossed["estimand_id"], crossed["trait"], strict=True):
            estimated = rows[(rows["estimand_id"] == name) & (rows["estimator"] == tests.main)]
            interactions.append(cell_means(problems[name], trait, estimated, settings))
    densities = genotype_densities(problems[name] for name in ids)
    found = Details(tuple(interactions), densities, neighbourhoods(tests, data, pieces))
    path.write_bytes(TypeAdapter(Details).dump_json(found))


def _main_settings(tests: Tests, seed: int) -> Settings:
    stage = tests.estimation.first_stage() if tests.main in tests.complete else tests.estimation
    settings = stage.settings(seed)
    return replace(
        settings, estimators=tuple(e for e in settings.estimators if e.label == tests.main)
    )


def cell_means(
    problem: Problem, trait: str, estimated: pd.DataFrame, settings: Settings
) -> Interaction:
    """The CM of each cell of the components in `estimated`, which are rows of `estimates`."""
    kept = set(zip(estimated["control"], estimated["case"], strict=True))
    parts = [part for change, part in problem.contrasts.items() if change in kept]
    cells = sorted({cell for part in parts for cell in part.cells})
    estimands = [JointEstimand((counterfactual_mean(cell),)) for cell in cells]
    tables = analyse_traits(
        problem.treatments, [problem.outcome], estimands, problem.adjustment, settings
    )
    means = [
        _cell_mean(
            row,
            [
                labels[code]
                for labels, code in zip(problem.labels, cells[row["estimand"]], strict=True)
            ],
        )
        for row in tables.estimates.to_dict("records")
    ]
    levels = tuple(
        tuple(labels[code] for code in sorted({cell[place] for cell in cells}))
        for place, labels in enumerate(problem.labels)
    )
    names = ("sex" if each.name == RECORDED_SEX else each.name for each in problem.sources)
    return Interaction(trait, tuple(names), levels, tuple(means))


def _cell_mean(row: Row, levels: list[str]) -> CellMean:
    people, cases = int(row["min_cell_count"]), row["min_cell_cases"]
    rarer: int | None = None if pd.isna(cases) else min(int(cases), people - int(cases))
    return CellMean(tuple(levels), row["estimate"], row["ci_low"], row["ci_high"], people, rarer)


def genotype_densities(problems: Iterable[Problem]) -> tuple[PCDensities, ...]:
    """For the first few distinct variants, the PCs that their estimates were adjusted for."""
    by_variant: dict[str, list[PCDensities]] = {}
    for problem in problems:
        pcs = problem.adjustment.confounders[:, : min(problem.n_pcs, details.MOST_COMPONENTS)]
        for source, calls in zip(problem.sources, problem.treatments, strict=True):
            wanted = source.name not in by_variant and len(by_variant) < details.MOST_VARIANTS
            if isinstance(source, Variant) and wanted:
                nearest = np.rint(calls)  # the per-allele effect has dosages
                by_variant[source.name] = pc_densities(source.name, nearest, source.labels, pcs)
    return tuple(density for densities in by_variant.values() for density in densities)
