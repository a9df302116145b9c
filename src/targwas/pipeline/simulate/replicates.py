"""Run one job's replicates, and write its pieces of the replicates' tables."""

import logging
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from targwas.config.simulation import SimulationConfig
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Settings
from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.pipeline.simulate.files import StoredDensities
from targwas.pipeline.simulate.scenarios import Planned, planned_scenarios, treatment_key
from targwas.results.columns import plain
from targwas.results.writing import conformed, parquet_writer, schema_of
from targwas.simulation.columns import REPLICATE_ESTIMATES, REPLICATE_TESTS
from targwas.simulation.generators import Generator, null_generator, realistic_generator
from targwas.simulation.jobs import batches, scenarios_of
from targwas.simulation.replicates import run_replicates

log = logging.getLogger(__name__)

_SCENARIO = plain("scenario", "integer", "Its number, by which the scoring reads one at a time.")


def simulate_chunk(
    study: PlannedStudy,
    numbers: range,
    config: SimulationConfig,
    settings: Settings,
    estimates: Path,
    tests: Path,
    *,
    densities: Sequence[Path] = (),
    causal_variants: Sequence[Path] = (),
) -> None:
    """`densities` and `causal_variants` are the realistic generator's work files."""
    schemas = [schema_of((*table, _SCENARIO)) for table in (REPLICATE_ESTIMATES, REPLICATE_TESTS)]
    plans = planned_scenarios(study, scenarios_of(numbers, config))
    work = groupby(batches(numbers, config), lambda batch: batch.scenario)
    fitted = StoredDensities(densities)
    with (
        parquet_writer(estimates, schemas[0]) as estimates_file,
        parquet_writer(tests, schemas[1]) as tests_file,
    ):
        for planned, (number, own) in zip(plans, work, strict=True):
            generator = _generator(planned, config, fitted, causal_variants)
            for batch in own:
                log.info("%s: %s", planned.scenario.names, batch)
                done = run_replicates(
                    planned.scenario, generator, batch.size, batch.replicates, settings, config
                )
                for file, rows in ((estimates_file, done.estimates), (tests_file, done.tests)):
                    file.write_table(conformed(rows.assign(scenario=number), file.schema))


def _generator(
    planned: Planned,
    config: SimulationConfig,
    fitted: StoredDensities,
    causal_variants: Sequence[Path],
) -> Generator | NotEstimableError:
    try:
        if config.generator == "null":
            return null_generator(planned.cohort)
        places = range(len(planned.scenario.treatments))
        return realistic_generator(
            planned.cohort,
            planned.causal_variants(causal_variants).calls,
            [fitted[treatment_key(planned.sample, place)] for place in places],
            fitted[planned.outcome_key],
        )
    except NotEstimableError as error:
        return error
