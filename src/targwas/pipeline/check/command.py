"""`targwas check`: every fault that can be found quickly, and what a run would do and cost."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from targwas.config.load import load_config
from targwas.config.root import Config
from targwas.config.section import is_remote, locations_in
from targwas.errors import InputError
from targwas.formats.genes import read_genes
from targwas.formats.summary_statistics import check_start
from targwas.formats.tables.headers import column_named
from targwas.formats.wording import WARNING
from targwas.pipeline.check.forecast import forecast, forecast_lines
from targwas.pipeline.check.inputs import InputCheck, check_inputs, describe_column
from targwas.pipeline.check.mirror import mirrored
from targwas.pipeline.check.pca import check_pca
from targwas.pipeline.check.preview import Preview, preview_study
from targwas.pipeline.check.scores import check_predictions
from targwas.pipeline.inputs.traits import Faults
from targwas.pipeline.relatedness.grm_plan import find_grm
from targwas.pipeline.relatedness.grm_source import rows_in_cohort
from targwas.pipeline.results.summary import counted, paragraphs, stage_lines
from targwas.pipeline.runtime.stages import Stage
from targwas.study.combinations import refuse_if_too_large

COLUMNS_SHOWN = 30


def check_study(file: Path) -> str:
    return check_config(load_config([file]))


def check_config(given: Config) -> str:
    """The account of a sound study. Otherwise one `InputError` lists every fault."""
    refuse_if_too_large(given.study)
    with mirrored(given) as config:
        study, is_scan = config.study, config.study.type == "gwas"
        inputs = check_inputs(
            config.genotypes,
            config.traits,
            treatments=study.variant_names if is_scan else study.targeted_names,
            columns=(*study.filter_names, *(() if is_scan else study.extra_treatments)),
            others=study.pulled_names,
        )
        people = inputs.cohort.people if inputs.cohort else None
        pca_faults, pca_stage = check_pca(config.pca, people, config.traits.id_column)
        faults = Faults([*inputs.faults, *pca_faults])
        with faults.gathering():
            _check_grm(config, inputs)
        faults += _statistics_faults(config)
        if config.report.genes:
            with faults.gathering():
                read_genes(config.report.genes)
        if people is not None and not inputs.faults:
            with faults.gathering():
                preview = preview_study(config, inputs)
                warnings = list(preview.warnings)
                if config.scores.given and given.scores.given:
                    outcomes = list(dict.fromkeys(each.outcome for each in preview.scored))
                    warnings += check_predictions(
                        config.scores.given, given.scores.given, outcomes, people
                    )
        if faults:
            raise InputError("\n".join(dict.fromkeys(faults)))
        costs = forecast(config, inputs, preview)
    stages = [stage for stage in (inputs.stage, pca_stage, preview.stage) if stage]
    estimators = ", ".join(name.label for name in config.estimation.names)
    # A stage shows only its first notes, and a warning must not be among the others.
    notes = [note for stage in stages for note in stage.notes]
    noted = (note.removeprefix(WARNING) for note in notes if note.startswith(WARNING))
    warnings += [each[:1].upper() + each[1:] for each in noted]
    stages = [
        replace(each, notes=tuple(n for n in each.notes if not n.startswith(WARNING)))
        for each in stages
    ]
    verdict = "No fault found, but see the warnings." if warnings else "No fault found."
    return paragraphs(
        [
            *map(stage_lines, stages),
            _column_lines(config, inputs),
            _skipped_lines(preview),
            forecast_lines(costs, config),
            stage_lines(Stage("Warnings", (), tuple(warnings))),
            [f"{verdict} A run would apply {estimators} and write to {given.output}"],
        ]
    )


def _check_grm(config: Config, inputs: InputCheck) -> None:
    if config.sieve.grm:
        files = find_grm(config.sieve.grm, lambda location: Path(location).is_file())
        if inputs.cohort:
            rows_in_cohort(files.source, Path(files.matrix), Path(files.ids), inputs.cohort.people)


def _statistics_faults(config: Config) -> Faults:
    """A file in a bucket may hold many gigabytes, so it is left to the job that fetches it."""
    faults = Faults()
    if config.simulation.generator == "realistic":
        for _, location in locations_in(config.simulation.causal_variants):
            if not is_remote(location):
                with faults.gathering():
                    check_start(location)
    return faults


def _column_lines(config: Config, inputs: InputCheck) -> list[str]:
    """How the columns that the study uses were understood, the named ones first."""
    study, known = config.study, {info.name: info for info in inputs.columns}
    named = (*study.treatment_names, *study.adjustment_names, *study.filter_names)
    spelt = (column_named(name, known) for name in (*named, *(config.traits.outcomes or known)))
    used = [name for name in dict.fromkeys(spelt) if name is not None]
    lines = [f"  {name}: {describe_column(known[name])}" for name in used[:COLUMNS_SHOWN]]
    more = [f"  … and {len(used) - COLUMNS_SHOWN:,} more"] if len(used) > COLUMNS_SHOWN else []
    return ["Columns", *lines, *more]


def _skipped_lines(preview: Preview) -> list[str]:
    causes = Counter(skip.reason.partition(": ")[0] for skip in preview.skips)
    lines = [counted(count, cause) for cause, count in causes.most_common()]
    return ["Would be skipped", *lines] if lines else []
