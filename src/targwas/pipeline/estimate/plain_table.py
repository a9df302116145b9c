"""`targwas estimate`: effects in one plain table, with no genotype files and no workflow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from targwas.config.estimation import EstimationConfig
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.formats.tables.reading import TableOptions, read_table
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.pipeline.estimate.chunks import estimate_chunk
from targwas.pipeline.estimate.plan import write_skips
from targwas.pipeline.results.merge import Multiplicity, merge_estimates, merge_skipped, merge_tests
from targwas.study import roles
from targwas.study.cases import doubt_about_case, in_declared_order
from targwas.study.data import StudyData
from targwas.study.plan import make_plan
from targwas.study.plan_file import Assignment
from targwas.study.redundant import redundancy_notes

TABLES = ("estimates", "tests", "skipped")


@dataclass(frozen=True)
class Question:
    """One estimand of columns of a table. `levels` chooses a treatment's levels, in order."""

    type: str
    treatments: Sequence[str]
    confounders: Sequence[str] = ()
    covariates: Sequence[str] = ()
    levels: Mapping[str, Sequence[str]] | None = None
    quantiles: Mapping[str, int] | None = None
    scale: str = "difference"

    def as_keys(self) -> dict[str, object]:
        """The keys of the `StudyConfig` that asks it."""
        order = 1 if self.type == "PER_ALLELE" else len(set(self.treatments))
        return {
            "type": "flat",
            "estimands": [{"type": self.type, "orders": [order], "scale": self.scale}],
            "extra_treatments": self.treatments,
            "extra_confounders": self.confounders,
            "outcome_extra_covariates": self.covariates,
            "levels": self.levels,
            "quantiles": self.quantiles,
        }


def estimate_table(
    path: Path,
    study: StudyConfig,
    outcomes: Sequence[str] | None,
    estimation: EstimationConfig,
    output: Path,
    *,
    seed: int = 0,
    options: TableOptions | None = None,
) -> list[str]:
    """Write the three result tables into the folder `output`; return notes on how `path` was read.

    Every treatment is a column. Without `outcomes`, they are the columns that have no other role.
    """
    table = read_table(path, options, ids=False)
    if study.type in ("gwas", "groups") or study.variants:
        raise InputError(
            f"{path} is analysed with no genotype files, so the study can have no `variants`. "
            "Name its columns as `extra_treatments` of a flat study, or in a Configuration."
        )
    ordered = _ordered_categories(path)
    # A treatment keeps the order in which its levels are compared, which `study.levels` sets.
    treated = {name.casefold() for name in study.treatment_names}
    columns = [
        each if name.casefold() in treated else in_declared_order(each, ordered.get(name, ()))
        for name, each in table.traits.items()
    ]
    with TemporaryDirectory(prefix="targwas-") as scratch:
        pieces = {name: Path(scratch, name) for name in TABLES}
        write_trait_file(Path(scratch, "traits"), table.people, columns)
        traits = TraitFile(Path(scratch, "traits"))
        roles.check_prevalence(estimation.prevalence, traits.info)
        plan = make_plan(study, outcomes, traits, ctmle=estimation.collaboration)
        redundant = redundancy_notes(plan.analyses, traits)
        data = StudyData(
            traits,
            {},
            prevalence=estimation.prevalence,
            missing_outcomes=estimation.missing_outcomes,
        )
        planned = sum(each.units for each in plan.analyses)
        tasks = (Assignment(at, a, range(a.units), planned) for at, a in enumerate(plan.analyses))
        estimate_chunk(tasks, data, estimation.settings(seed), pieces)
        write_skips(Path(scratch, "planned"), plan.skips)
        _merge(pieces, Path(scratch, "planned"), estimation, output)
    analysed = dict.fromkeys(traits.info[name] for each in plan.analyses for name in each.outcomes)
    doubts = (
        doubt_about_case(info.name, info.levels, declared=info.name in ordered)
        for info in analysed
        if info.kind == "binary"
    )
    return [*table.notes, *redundant, *plan.notes, *filter(None, doubts)]


def _ordered_categories(path: Path) -> dict[str, list[object]]:
    """Those of a Parquet file's columns that were ordered Categoricals."""
    if not path.is_file():
        return {}
    try:
        schema = pq.read_schema(path)
    except pa.ArrowInvalid:  # it is text or a spreadsheet
        return {}
    names = [each.name for each in schema if getattr(each.type, "ordered", False)]
    table = pq.ParquetFile(path).read(names).unify_dictionaries()
    return {name: table[name].combine_chunks().dictionary.to_pylist() for name in names}


def _merge(
    pieces: Mapping[str, Path], planned: Path, estimation: EstimationConfig, output: Path
) -> None:
    output.mkdir(parents=True, exist_ok=True)
    files = {name: (output / f"{name}.parquet", output / f"{name}.tsv.gz") for name in TABLES}
    multiplicity = Multiplicity(estimation.p_column, estimation.multiple_testing)
    merge_estimates([pieces["estimates"]], *files["estimates"], sieve=False)
    merge_tests([pieces["tests"]], *files["tests"], multiplicity, sieve=False)
    merge_skipped([planned, pieces["skipped"]], *files["skipped"])
