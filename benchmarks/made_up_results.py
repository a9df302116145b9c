"""Result tables of any size with no cohort behind them, for timing and testing the report."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.special import log_ndtr

from targwas.inference.fdr import benjamini_hochberg
from targwas.results import columns
from targwas.results.writing import schema_of

STD_ERROR = 0.05
CHANGES = (
    ("ATE", "T/T", "T/C"),
    ("ATE", "T/C", "C/C"),
    ("ALLELIC_DIFFERENCE", "T/T->T/C", "T/C->C/C"),
)


def variant_map(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Variants rs1, rs2, … in order on 22 chromosomes of falling length."""
    lengths = np.linspace(250e6, 50e6, 22)
    places = np.sort(rng.uniform(0, lengths.sum(), count))
    starts = np.cumsum(lengths) - lengths
    chromosome = np.searchsorted(starts, places)
    return pd.DataFrame(
        {
            "treatments": "rs" + pd.Series(np.arange(1, count + 1)).astype(str),
            "chromosome": pd.Series(chromosome).astype(str),
            "position": (places - starts[chromosome - 1]).astype(int) + 1,
            "minor_allele_frequency": rng.uniform(0.1, 0.5, count),
        }
    )


def scores(count: int, peaks: int, rng: np.random.Generator) -> np.ndarray:
    """(2, count) z-scores: noise, and `peaks` loci of up to 60 variants in LD."""
    z = rng.normal(size=(2, count))
    width = min(30, count // 200)
    for centre in rng.integers(count, size=peaks):
        near = np.arange(max(centre - width, 0), min(centre + width + 1, count))
        z[:, near] += (5 + rng.exponential(3)) * np.where(near == centre, 1, rng.random(len(near)))
    return z


def scan_rows(
    variants: pd.DataFrame, trait: str, z: np.ndarray, estimator: str = "wtmle--glm"
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `tests` and `estimates` of one trait whose two changes have the z-scores `z`."""
    shared = variants.assign(
        estimand_id=f"ATE|{trait}|" + variants["treatments"],
        outcome=trait, subgroup="", estimator=estimator, n=487_123, flags="",
    )  # fmt: skip
    joint = (z**2).sum(axis=0) / (2 * np.log(10))
    tests = shared.assign(
        type="ATE", df=2, q_value=benjamini_hochberg(10**-joint), **_p_columns(joint)
    )
    parts = []
    for (kind, control, case), own in zip(CHANGES, [*z, (z[1] - z[0]) / 2**0.5], strict=True):
        error = STD_ERROR * (1 if kind == "ATE" else 2**0.5)
        part = shared.assign(
            type=kind, control=control, case=case, estimate=own * error, std_error=error,
            ci_low=(own - 1.96) * error, ci_high=(own + 1.96) * error, plug_in=0.97 * own * error,
            min_cell_count=4871, min_cell_ess=4800.0, n_floored=0,
            **_p_columns(-(log_ndtr(-abs(own)) + np.log(2)) / np.log(10)),
        )  # fmt: skip
        parts.append(part)
    return tests, pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _p_columns(strength: np.ndarray) -> dict[str, np.ndarray]:
    p = 10**-strength
    return {"p_value": p, "neg_log10_p": strength, "p_wald": p, "neg_log10_p_wald": strength}


def write_parquet(
    path: Path, pieces: Iterable[pd.DataFrame], table: Sequence[columns.Column]
) -> Path:
    """Columns that a piece lacks are left empty."""
    schema = schema_of(table)
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        for piece in pieces:
            cells = [
                pa.array(piece[f.name], f.type) if f.name in piece else pa.nulls(len(piece), f.type)
                for f in schema
            ]
            writer.write_table(pa.table(cells, schema=schema), row_group_size=250_000)
    return path


def write_scan(folder: Path, variants: int, traits: int, seed: int = 0) -> None:
    """tests.parquet, estimates.parquet and skipped.parquet of a GWAS with 40 loci a trait."""
    panel = variant_map(variants, np.random.default_rng(seed))

    def pieces(which: int) -> Iterator[pd.DataFrame]:
        for number in range(1, traits + 1):
            z = scores(variants, 40, np.random.default_rng([seed, number]))
            yield scan_rows(panel, f"trait {number}", z)[which]

    write_parquet(folder / "tests.parquet", pieces(0), columns.TESTS)
    write_parquet(folder / "estimates.parquet", pieces(1), columns.ESTIMATES)
    rare = panel.iloc[::10].assign(control="T/C", case="C/C", reason="positivity: a rare cell")
    write_parquet(folder / "skipped.parquet", [rare] * traits, columns.SKIPPED)
