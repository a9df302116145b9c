"""`targwas estimate`: effects in one plain table, with no genotype files and no workflow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NoReturn

from targwas.config.estimation import EstimationConfig
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.formats.tables.reading import TableOptions, read_table
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.pipeline.estimate.chunks import estimate_chunk
from targwas.pipeline.estimate.plan import write_skips
from targwas.pipeline.results.merge import Multiplicity, merge_estimates, merge_skipped, merge_tests
from targwas.study import roles
from targwas.study.data import StudyData
from targwas.study.plan import make_plan
from targwas.study.plan_file import Assignment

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

    def as_keys(self) -> dict[str, object]:
        """The keys of the `StudyConfig` that asks it."""
        return {
            "type": "flat",
            "estimands": [{"type": self.type, "orders": [len(set(self.treatments))]}],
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
    with TemporaryDirectory(prefix="targwas-") as scratch:
        pieces = {name: Path(scratch, name) for name in TABLES}
        write_trait_file(Path(scratch, "traits"), table.people, table.traits.values())
        traits = TraitFile(Path(scratch, "traits"))
        # With no PCs to stand for, a confounder named like one must be a column too.
        traits.require((*study.treatment_names, *study.adjustment_names))
        roles.check_prevalence(estimation.prevalence, traits.info)
        plan = make_plan(study, outcomes, traits, {})
        data = StudyData(traits, {}, _absent, _absent, estimation.prevalence)
        tasks = (Assignment(at, each, range(each.units)) for at, each in enumerate(plan.analyses))
        estimate_chunk(tasks, data, estimation.settings(seed), pieces)
        write_skips(Path(scratch, "planned"), plan.skips)
        _merge(pieces, Path(scratch, "planned"), estimation, output)
    return table.notes


def _absent(*_: object) -> NoReturn:
    raise AssertionError("a plain table has no genotypes")


def _merge(
    pieces: Mapping[str, Path], planned: Path, estimation: EstimationConfig, output: Path
) -> None:
    output.mkdir(parents=True, exist_ok=True)
    files = {name: (output / f"{name}.parquet", output / f"{name}.tsv.gz") for name in TABLES}
    multiplicity = Multiplicity(estimation.p_column, estimation.multiple_testing)
    merge_estimates([pieces["estimates"]], *files["estimates"], sieve=False)
    merge_tests([pieces["tests"]], *files["tests"], multiplicity, sieve=False)
    merge_skipped([planned, pieces["skipped"]], *files["skipped"])
