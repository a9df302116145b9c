"""Merge the replicates' pieces, and score them one scenario at a time."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.config.simulation import SimulationConfig
from targwas.pipeline.runtime.stages import Count, Stage, write_stage
from targwas.pipeline.simulate.files import density_records
from targwas.results.writing import write_table
from targwas.simulation import columns
from targwas.simulation.scoring import score_components, score_estimands


def score_simulation(
    estimates: Sequence[Path],
    tests: Sequence[Path],
    densities: Sequence[Path],
    config: SimulationConfig,
    outputs: Mapping[str, Sequence[Path]],
    summary: Path,
) -> None:
    """`outputs` holds the Parquet file and the twin of each table, by its name."""
    components, scores = [], []
    for own_estimates, own_tests in zip(_scenarios(estimates), _scenarios(tests), strict=True):
        components.append(score_components(own_estimates.to_pandas()))
        scores.append(score_estimands(own_tests.to_pandas(), components[-1]))
    records = [record for path in densities for record in density_records(path).values()]
    fits = pd.DataFrame(records, columns=[column.name for column in columns.DENSITIES])

    write_table(scores, columns.SIMULATION, *outputs["simulation"])
    write_table(components, columns.COMPONENTS, *outputs["components"])
    write_table(_scenarios(estimates), columns.REPLICATE_ESTIMATES, *outputs["estimates"])
    write_table(_scenarios(tests), columns.REPLICATE_TESTS, *outputs["tests"])
    write_table([fits], columns.DENSITIES, *outputs["densities"])
    write_stage(summary, _stage(scores, len(fits), config))


def _scenarios(pieces: Sequence[Path]) -> Iterator[pa.Table]:
    """A row group is of one scenario, and the pieces are in order."""

    def row_groups() -> Iterator[pa.Table]:
        for piece in pieces:
            with pq.ParquetFile(piece) as file:
                yield from map(file.read_row_group, range(file.num_row_groups))

    for _, tables in groupby(row_groups(), lambda table: table["scenario"][0].as_py()):
        yield pa.concat_tables(tables)


def _stage(scores: list[pd.DataFrame], densities: int, config: SimulationConfig) -> Stage:
    if not scores:
        return Stage("Simulation", notes=("The study has no estimand that can be simulated.",))
    table = pd.concat(scores)
    counts = [
        Count(
            f"simulated by the {config.generator} generator",
            table["estimand_id"].nunique(),
            "estimands",
        ),
        Count("run, over all sizes and estimators", table["n_replicates"].sum(), "replicates"),
        Count("failed, and left out of the scores", table["n_failed"].sum(), "replicates"),
        Count("without some component", table["n_partial"].sum(), "replicates"),
        Count("drawn again for a rare level", table["n_redrawn"].sum(), "replicates"),
    ]
    if densities:
        counts.append(Count("fitted to the cohort", densities, "densities"))
    notes = [
        f"{estimator}, n = {size:,}: mean coverage {rows['coverage'].mean():.1%}, "
        f"lowest {rows['coverage'].min():.1%}."
        for (estimator, size), rows in table.dropna(subset="coverage").groupby(
            ["estimator", "sample_size"], sort=False
        )
    ]
    causes = table.loc[table["n_failed"] > 0, "failure"].str.split(": ").str[0]
    if len(causes):
        notes.append(f"Causes of failure: {'; '.join(causes.unique())}. See the column `failure`.")
    if config.generator == "null" and config.causal_variants.summary_statistics:
        notes.append("The null generator does not use simulation.causal_variants.")
    return Stage("Simulation", tuple(counts), tuple(notes))
