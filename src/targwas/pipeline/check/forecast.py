"""What a run is expected to cost, from the sizes of its inputs."""

from collections.abc import Mapping

from targwas.config.root import Config
from targwas.pipeline.check.genotypes import genotype_costs
from targwas.pipeline.check.inputs import InputCheck
from targwas.pipeline.check.pca import pca_cost
from targwas.pipeline.check.preview import Preview
from targwas.pipeline.relatedness.cost import sieve_cost
from targwas.pipeline.runtime.resources import Cost, memory_mb
from targwas.pipeline.scores.cost import scores_cost

#: To start Snakemake and import the libraries, and to start a job on the same machine.
RUN_SECONDS, JOB_SECONDS = 5, 0.3

#: Costs also set jobs' time limits, so they are those of a slow core. A usual one takes this share.
USUAL_PACE = 0.65

#: A job's peak is that of Python with its libraries, and this share of the room for its data.
PROCESS_MB, SHARE_USED = 250, 0.65

#: A test with its estimates, in the chunks' pieces, the tables and their twins.
TEST_BYTES = 1300

#: Merging and reporting, as benchmarks/workflow.py measures the first.
TEST_SECONDS = 1e-4
RESULT_JOBS, REPORT_SECONDS = 8, 6


def forecast(config: Config, inputs: InputCheck, preview: Preview) -> dict[str, Cost]:
    assert inputs.cohort is not None
    chunks, people = preview.chunks, len(inputs.cohort.people)
    files = config.genotypes.files()
    variants = sum(inputs.counts[file] for file in files.for_pca)
    table_mb = 8e-6 * people * len(inputs.columns)
    reading = RUN_SECONDS + 4e-6 * people + table_mb / 100 + 4e-6 * sum(inputs.counts.values())
    tests = sum(chunk.tests for chunk in chunks) * len(config.estimation.first_stage().names)
    seconds = sum(chunk.seconds for chunk in chunks)
    memory = max((chunk.memory_mb for chunk in chunks), default=0)
    controls = config.estimation.negative_controls
    repeats = len(set(controls.permute)) * controls.repeats
    costs = {
        "Reading the inputs": Cost(
            2 + len(files.all), reading, 2 * table_mb + people / 2500, table_mb
        ),
        **genotype_costs(config.genotypes, people, dict(inputs.counts)),
        "Principal components": pca_cost(config, people, variants, len(files.for_pca)),
        "Scores": scores_cost(config.scores, people, variants, len(preview.scored))
        if preview.scored
        else None,
        "Estimation": Cost(len(chunks), seconds, memory, 0),
        "Sieve": sieve_cost(config, chunks, people, variants) if config.sieve.enabled else None,
        "Negative controls": Cost(
            repeats * len(chunks), repeats * seconds, memory, repeats * tests * TEST_BYTES / 3e6
        ),
        "Tables and report": Cost(
            RESULT_JOBS,
            REPORT_SECONDS + tests * TEST_SECONDS,
            200 + tests * 1e-4,
            tests * TEST_BYTES / 1e6,
        ),
    }
    return {name: cost for name, cost in costs.items() if cost and cost.jobs}


def forecast_lines(costs: Mapping[str, Cost], config: Config) -> list[str]:
    total = Cost(
        sum(cost.jobs for cost in costs.values()),
        sum(cost.core_seconds for cost in costs.values()),
        max(cost.memory_mb for cost in costs.values()),
        sum(cost.disk_mb for cost in costs.values()),
    )
    lines = [f"{'Expected cost':<24}{'jobs':>8}{'core-hours':>12}{'memory a job':>14}{'disk':>10}"]
    for name, cost in {**costs, "In all": total}.items():
        hours = USUAL_PACE * (cost.core_seconds + JOB_SECONDS * cost.jobs) / 3600
        memory, disk = _size(PROCESS_MB + SHARE_USED * cost.memory_mb), _size(cost.disk_mb)
        lines.append(f"  {name:<22}{cost.jobs:>8,}{_figure(hours):>12}{memory:>14}{disk:>10}")
    asked = _size(memory_mb(total.memory_mb, attempt=1))
    lines.append(f"  To have room, the largest jobs ask for {asked} or more.")
    if config.estimation.screen:
        lines.append("  The screen's hits cost more on top: how many there are is not known yet.")
    return lines


def _figure(value: float) -> str:
    """Two significant digits, which is more than the forecast deserves."""
    return f"{float(f'{value:.2g}'):,.10g}"


def _size(mb: float) -> str:
    return f"{_figure(mb / 1000)} GB" if mb >= 1000 else f"{_figure(max(mb, 1))} MB"
