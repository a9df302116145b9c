"""The sieve's passes over the related pairs, stored or computed again.

A chunk's job works out its influence curves a block at a time, and sums them over the stored pairs.
The curves reach the disk only if the GRM has parts too dense to store. Each such part is then
computed once more, and its tiles are reduced, as they are made, for the curves of every chunk.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.cohort.grm_reduce import close_pairs
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment
from targwas.estimators.estimands import independent_rows, named_cells, sign_matrix
from targwas.formats.grm import GrmEntries
from targwas.inference.sieve.blocks import score_blocks
from targwas.inference.sieve.curve import Relatives, add_pairs, empty_sums, relatives_within
from targwas.pipeline.estimate.problems import problems_of
from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.pipeline.relatedness.grm import read_part
from targwas.pipeline.relatedness.grm_plan import FORMAT_VERSION, check_format, read_grm_plan
from targwas.pipeline.relatedness.grm_source import GrmSource
from targwas.pipeline.relatedness.rows import ChunkRows
from targwas.study.engines import EstimandCurves
from targwas.study.problems import Problem

log = logging.getLogger(__name__)

#: Pairs placed on the grid at a time.
PAIR_BATCH = 4_000_000


@dataclass(frozen=True)
class BlockSums:
    """A block's `tests` (E,), the components (E, p) that each tests jointly, and their sums."""

    tests: Ints
    joint: Mask
    loadings: Floats
    sums: Floats


def sum_stored_pairs(
    study: PlannedStudy,
    rows: ChunkRows,
    settings: Settings,
    parts: Sequence[Path],
    sums: Path,
    scores: Path,
    *,
    tau: Floats,
    p_threshold: float,
    keep_scores: bool,
) -> None:
    """`parts` are the GRM's complete ones. `scores` is left empty unless `keep_scores`."""
    tests = rows.selected(p_threshold)
    log.info("%s of %s tests need the sieve", f"{len(tests):,}", f"{len(rows.tests):,}")
    joint: dict[int, Mask] = {}

    def influence() -> Iterator[tuple[int, Floats]]:
        for test, problem, curves in _influence_curves(study, rows, tests, settings):
            joint[test] = _jointly_tested(problem, rows, test)
            yield test, curves

    blocks = []
    with scores.open("wb") as file:
        for block in score_blocks(influence(), [len(rows.covariance(test)) for test in tests]):
            totals = empty_sums(len(tau), *block.scores.shape[1:])
            for relatives in _on_grid((read_part(part).pairs for part in parts), tau):
                add_pairs(totals, block.scores, relatives)
            if keep_scores:
                block.scores.tofile(file)
            tested = np.array([joint.pop(test) for test in block.keys])
            blocks.append(BlockSums(np.array(block.keys), tested, block.loadings, totals))
            del block  # or it would be held while the next one is filled
    _write_blocks(sums, blocks)


def sum_unstored_part(
    source: GrmSource,
    part: int,
    sums: Sequence[Path],
    scores: Sequence[Path],
    output: Path,
    *,
    chunks: Sequence[str],
    tau: Floats,
) -> None:
    """`sums` and `scores` are what `sum_stored_pairs` wrote for each of `chunks`."""
    people = read_grm_plan(source.plan).people
    shapes = [[(people, *block.joint.T.shape) for block in _read_blocks(path)] for path in sums]
    totals = [[empty_sums(len(tau), *shape[1:]) for shape in chunk] for chunk in shapes]
    entries = source.entries(part) if any(shapes) else ()
    for relatives in _on_grid((close_pairs(batch, tau[-1]) for batch in entries), tau):
        for path, chunk_shapes, chunk_totals in zip(scores, shapes, totals, strict=True):
            for total, block in zip(chunk_totals, _mapped(path, chunk_shapes), strict=True):
                add_pairs(total, block, relatives)
    named = zip(chunks, totals, strict=True)
    _write(output, {_entry(chunk, at): t for chunk, own in named for at, t in enumerate(own)})


def read_sums(chunk: str, sums: Path, unstored: Sequence[Path]) -> list[BlockSums]:
    """A chunk's sums over all pairs: the stored ones, and those of the `unstored` parts."""
    blocks = _read_blocks(sums)
    for path in unstored:
        with np.load(path) as more:
            check_format(more["version"], path)
            for number, block in enumerate(blocks):
                np.add(block.sums, more[_entry(chunk, number)], out=block.sums)
    return blocks


def _influence_curves(
    study: PlannedStudy, rows: ChunkRows, tests: Ints, settings: Settings
) -> Iterator[tuple[int, Problem, Floats]]:
    """Each test's curves (N, p) in the cohort's rows, by only the estimators that need them."""
    chosen = rows.tests.take(tests).to_pandas()
    wanted: dict[str, dict[str, int]] = {}
    for test, name, label in zip(tests, chosen["estimand_id"], chosen["estimator"], strict=True):
        wanted.setdefault(name, {})[label] = int(test)
    adjustment: Adjustment | None = None
    makers: dict[Settings, EstimandCurves] = {}
    for problem in problems_of(study, chosen):
        test_of = wanted[problem.estimand_id]
        needed = tuple(each for each in settings.estimators if each.label in test_of)
        own = replace(settings, estimators=needed)
        if problem.adjustment is not adjustment:
            adjustment, makers = problem.adjustment, {}
        if own not in makers:
            makers[own] = EstimandCurves(adjustment, own)
        found = makers[own](problem.treatments, problem.outcome, problem.estimand)
        for label, test in test_of.items():
            yield test, problem, _in_cohort(found[label], problem)


def _in_cohort(curves: Floats, problem: Problem) -> Floats:
    if len(problem.rows) == problem.people:
        return curves
    spread = np.full((problem.people, curves.shape[1]), np.nan)
    spread[problem.rows] = curves
    return spread


def _jointly_tested(problem: Problem, rows: ChunkRows, test: int) -> Mask:
    """Of the components that were estimated, those that the others do not add up to."""
    members = rows.members(test)[: len(rows.covariance(test))]
    control, case = (rows.estimates[side].take(members).to_pylist() for side in ("control", "case"))
    components = [problem.contrasts[change] for change in zip(control, case, strict=True)]
    independent = independent_rows(sign_matrix(components, named_cells(components)))
    return np.isin(np.arange(len(components)), independent)


def _on_grid(batches: Iterable[GrmEntries], tau: Floats) -> Iterator[Relatives]:
    for pairs in batches:
        for start in range(0, len(pairs), PAIR_BATCH):
            some = pairs.where(slice(start, start + PAIR_BATCH))
            yield relatives_within(some.first, some.second, some.relatedness, tau)


def _mapped(scores: Path, shapes: Iterable[tuple[int, ...]]) -> Iterator[Floats]:
    """Mapped for each tile anew, so that only its people's rows, and one descriptor, are held."""
    offset = 0
    for shape in shapes:
        block = np.memmap(scores, np.float32, "r", offset, shape)
        offset += block.nbytes
        yield np.asarray(block)


def _entry(name: str, number: int) -> str:
    return f"{name}/{number}"


def _write_blocks(path: Path, blocks: Sequence[BlockSums]) -> None:
    arrays = {
        _entry(name, number): array
        for number, block in enumerate(blocks)
        for name, array in vars(block).items()
    }
    _write(path, arrays | {"blocks": np.array(len(blocks))})


def _read_blocks(path: Path) -> list[BlockSums]:
    with np.load(path) as stored:
        check_format(stored["version"], path)
        return [
            BlockSums(*(stored[_entry(field.name, number)] for field in fields(BlockSums)))
            for number in range(stored["blocks"])
        ]


def _write(path: Path, arrays: dict[str, np.ndarray]) -> None:
    np.savez(path, allow_pickle=False, version=FORMAT_VERSION, **arrays)
