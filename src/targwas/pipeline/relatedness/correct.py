"""From a chunk's sums to its corrected results, and from all chunks' curves to one table."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.analysis.numbered import p_value_columns
from targwas.arrays import Floats, Ints, Mask
from targwas.inference.sieve.curve import VarianceCurve, variance_curve
from targwas.inference.sieve.deflation import contrast_ratios, deflate_log_p, joint_ratio
from targwas.inference.sieve.intervals import widened
from targwas.inference.sieve.plateau import PLATEAU_RULES
from targwas.inference.sieve.shrunk import beyond_the_score
from targwas.inference.wald import half_width, hotelling_log_p
from targwas.pipeline.relatedness.rows import ChunkRows
from targwas.pipeline.relatedness.sums import BlockSums
from targwas.pipeline.results.merge import read_batches
from targwas.pipeline.runtime.stages import Count, Stage, write_stage
from targwas.results import columns
from targwas.results.columns import Column
from targwas.results.writing import conformed, schema_of, write_table

log = logging.getLogger(__name__)

_RISE = columns.plain("rise", "number", "The share by which the sieve raised the standard error.")
_CURVE_PIECE = (*columns.SIEVE_CURVES, _RISE)


@dataclass(frozen=True)
class _Correction:
    """One test's. `ratios`, `taus` and `curves` have a row for each of its `members`."""

    test: int
    members: Ints
    covariance: Floats
    tau: float
    ratio: float
    log_p_wald: float
    ratios: Floats
    taus: Floats
    curves: Floats


def correct_chunk(
    rows: ChunkRows,
    blocks: Iterable[BlockSums],
    estimates: Path,
    tests: Path,
    curves: Path,
    *,
    tau: Floats,
    rule: str,
    shrunk: bool = False,
) -> None:
    """Write the chunk's pieces again with the sieve's columns, and a piece of its curves.

    With `shrunk`, the rows may have been corrected for a polygenic score's shrinkage.
    """
    found = sorted(_corrections(rows, blocks, tau, rule, shrunk), key=lambda each: each.test)
    members = np.array([row for each in found for row in each.members], int)
    ratios = np.array([ratio for each in found for ratio in each.ratios])
    singles = _estimate_columns(rows.estimates.take(members), ratios)
    singles["tau_sieve"] = np.array([each for one in found for each in one.taus])
    _write(_beside(rows.estimates, members, singles, columns.SIEVE_ESTIMATES), estimates)

    chosen = np.array([each.test for each in found], int)
    joint = _test_columns(rows.tests.take(chosen), found)
    _write(_beside(rows.tests, chosen, joint, columns.SIEVE_TESTS), tests)

    lines = rows.estimates.take(members).to_pandas()
    lines["tau_sieve"], lines[_RISE.name] = singles["tau_sieve"], np.sqrt(ratios) - 1
    lines["tau"] = _arrays([tau] * len(members))
    lines["variance_ratio"] = _arrays([curve for each in found for curve in each.curves])
    _write(conformed(lines, schema_of(_CURVE_PIECE)), curves)


def merge_curves(
    pieces: Sequence[Path], parquet: Path, twin: Path, stage: Path, *, max_tau: float
) -> None:
    write_table(read_batches(pieces, columns.SIEVE_CURVES), columns.SIEVE_CURVES, parquet, twin)
    wanted = (columns.TAU, _RISE)
    read = pa.concat_tables([schema_of(wanted).empty_table(), *read_batches(pieces, wanted)])
    notes = _notes(read[_RISE.name].to_numpy(), read[columns.TAU.name].to_numpy() == max_tau)
    counts = (Count("estimates corrected for relatedness", len(read), "estimates"),)
    write_stage(stage, Stage("Sieve", counts, tuple(notes)))


def _corrections(
    rows: ChunkRows, blocks: Iterable[BlockSums], tau: Floats, rule: str, shrunk: bool
) -> Iterator[_Correction]:
    for block in blocks:
        for at, test in enumerate(block.tests.tolist()):
            curve = variance_curve(block.sums[..., at], block.loadings[at], tau)
            if shrunk:
                curve = beyond_the_score(curve, rows.covariance(test))
            yield _correct(rows, test, _on_reported_scale(curve, rows, test), block.joint[at], rule)


def _on_reported_scale(curve: VarianceCurve, rows: ChunkRows, test: int) -> VarianceCurve:
    """Only a refit's ratios are carried over. Its variance may differ a little on another kind of
    CPU.
    """
    reported = np.sqrt(rows.covariance(test).diagonal().clip(min=0))
    refitted = np.linalg.norm(curve.loadings, axis=1)
    if not np.allclose(refitted, reported, rtol=0.01, atol=1e-9 * reported.max()):
        name = rows.tests["estimand_id"][test]
        log.debug("%s: the refit has standard errors %s, not %s", name, refitted, reported)
    scale = reported / np.where(refitted > 0, refitted, np.inf)
    return replace(curve, loadings=curve.loadings * scale[:, None])


def _correct(
    rows: ChunkRows, test: int, curve: VarianceCurve, joint: Mask, rule: str
) -> _Correction:
    members, iid, plateau = rows.members(test), rows.covariance(test), PLATEAU_RULES[rule](curve)
    contrasts, taus = np.eye(len(iid)), plateau.component_tau
    if len(members) > len(iid):
        contrasts, taus = (
            np.vstack([contrasts, contrasts[1] - contrasts[0]]),
            np.append(taus, plateau.tau),
        )
    values = rows.estimates["estimate"].to_numpy()[members[: len(iid)]][joint]
    covariance, tested = iid + plateau.added, np.ix_(joint, joint)
    n = np.array([rows.tests["n"][test].as_py()])
    return _Correction(
        test=test,
        members=members,
        covariance=covariance,
        tau=plateau.tau,
        ratio=joint_ratio(values, iid[tested], plateau.added[tested]),
        log_p_wald=hotelling_log_p(values[None], covariance[tested][None], n)[0],
        ratios=contrast_ratios(contrasts, iid, plateau.added),
        taus=taus,
        curves=curve.variance_ratios(contrasts).T,
    )


def _estimate_columns(estimates: pa.Table, ratios: Floats) -> dict[str, np.ndarray]:
    value, n = estimates["estimate"].to_numpy(), estimates["n"].to_numpy()
    std_error = estimates["std_error"].to_numpy() * np.sqrt(ratios)
    reach = half_width(std_error, n)
    wald = hotelling_log_p(value[:, None], std_error[:, None, None] ** 2, n)
    low, high = (estimates[f"ci_{end}_calibrated"].to_numpy() for end in ("low", "high"))
    low, high = widened(value, low, high, _log_p(estimates), ratios)
    as_wald = _is_uncalibrated(estimates)
    return {
        "ci_low_calibrated_sieve": np.where(as_wald, value - reach, low),
        "ci_high_calibrated_sieve": np.where(as_wald, value + reach, high),
        "std_error_sieve": std_error,
        "ci_low_sieve": value - reach,
        "ci_high_sieve": value + reach,
        **_p_columns(estimates, ratios, np.ones(len(n), int), wald),
    }


def _test_columns(tests: pa.Table, found: Sequence[_Correction]) -> dict[str, np.ndarray]:
    ratios = np.array([each.ratio for each in found])
    wald = np.array([each.log_p_wald for each in found])
    return {
        "tau_sieve": np.array([each.tau for each in found]),
        "covariance_sieve": _arrays([each.covariance.ravel() for each in found]),
        **_p_columns(tests, ratios, tests["df"].to_numpy(), wald),
    }


def _p_columns(rows: pa.Table, ratios: Floats, df: Ints, wald: Floats) -> dict[str, np.ndarray]:
    log_p = _log_p(rows)
    for each in np.unique(df):
        log_p[df == each] = deflate_log_p(log_p[df == each], ratios[df == each], each)
    found = p_value_columns(np.where(_is_uncalibrated(rows), wald, log_p), wald)
    named = {}
    for plain, corrected in zip(columns.P_VALUES, columns.SIEVE_P_VALUES, strict=True):
        # Where nothing was added the value is copied, so that not even rounding makes it smaller.
        named[corrected.name] = np.where(ratios > 1, found[plain.name], rows[plain.name].to_numpy())
    return named


def _log_p(rows: pa.Table) -> Floats:
    return -np.log(10) * rows["neg_log10_p"].to_numpy()


def _is_uncalibrated(rows: pa.Table) -> Mask:
    """A mean has no calibrated test: its `p_value` is Wald's, and so it stays."""
    return rows["neg_log10_p"].to_numpy() == rows["neg_log10_p_wald"].to_numpy()


def _beside(
    table: pa.Table, rows: Ints, values: dict[str, np.ndarray], added: Sequence[Column]
) -> pa.Table:
    """`table` with the `added` columns, which hold `values` in `rows` and are empty elsewhere."""
    place = np.full(len(table), -1)
    place[rows] = np.arange(len(rows))
    spread = conformed(pd.DataFrame(values), schema_of(added)).take(pa.array(place, mask=place < 0))
    for field, column in zip(spread.schema, spread.columns, strict=True):
        table = table.append_column(field, column)
    return table


def _arrays(rows: list[Floats]) -> np.ndarray:
    return np.fromiter(rows, object, len(rows))


def _write(table: pa.Table, path: Path) -> None:
    pq.write_table(table, path, compression="zstd")


def _notes(rises: Floats, at_the_end: Mask) -> Iterator[str]:
    if len(rises):
        yield (
            f"The sieve raised the standard errors by {np.median(rises):.1%} at the median, and by "
            f"{rises.max():.1%} at most."
        )
    if at_the_end.sum() > len(rises) / 4:
        yield (
            f"{at_the_end.mean():.0%} of the variance curves were still rising at sieve.max_tau. "
            "If more distant relatives are dependent too, the correction is too small."
        )
