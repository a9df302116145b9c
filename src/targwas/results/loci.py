"""The loci of a scan: its significant variants, clumped for each trait, type and scale."""

import math
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.arrays import Codes, Floats, Ints
from targwas.config.report import LociConfig
from targwas.results import columns
from targwas.results.clumping import bit_planes, clumps, genotype_tables, haplotype_r2
from targwas.results.streaming import PValues, batches, is_placed, scanned_names

#: Gives the calls (m, N) of the variants with these names, in blocks and in any order.
CallReader = Callable[[Sequence[str]], Iterator[tuple[Sequence[str], Codes]]]

KEPT_PLANES_MB = 256

#: Variants are clumped together only if their tests agree in these.
SCAN = ["outcome", "subgroup", "type", "scale", "partners"]

_READ = (
    "estimand_id", "type", "scale", "outcome", "transform", "subgroup", "treatments", "estimator",
    "chromosome", "position", "q_value",
)  # fmt: skip


class CohortLinkage:
    """r² between named variants. The genotypes last used are kept, at three bits a person."""

    def __init__(self, read: CallReader) -> None:
        self._read = read
        self._held: OrderedDict[str, np.ndarray] = OrderedDict()

    def r2(self, lead: str, others: Sequence[str]) -> Floats:
        ((_, own),) = self._planes([lead])
        tables = {
            name: genotype_tables(own, planes[None])[0] for name, planes in self._planes(others)
        }
        return haplotype_r2(np.array([tables[name] for name in others]).reshape(-1, 3, 3))

    def hold(self, names: Sequence[str], later: Iterable[str]) -> None:
        """Opening a file costs as much as many reads, so `later` ones come along if they fit."""
        if all(name in self._held for name in names):
            return
        planes = next(iter(self._held.values()), None)
        size = (next(self._planes(names[:1]))[1] if planes is None else planes).nbytes
        wanted = islice(chain(names, later), int(KEPT_PLANES_MB * 2**19 / size))
        deque(self._planes(list(wanted)), 0)

    def _planes(self, names: Sequence[str]) -> Iterator[tuple[str, np.ndarray]]:
        absent = [name for name in names if name not in self._held]
        for name in [name for name in names if name in self._held]:
            self._held.move_to_end(name)
            yield name, self._held[name]
        for block, calls in self._read(absent) if absent else ():
            for name, planes in zip(block, bit_planes(calls), strict=True):
                self._held[name] = planes.copy()
                if len(self._held) * planes.nbytes > KEPT_PLANES_MB * 2**20:
                    self._held.popitem(last=False)
                yield name, planes


def scan_rows(
    tests: Path, p_values: PValues, estimator: str, keep: Callable[[pd.DataFrame], pd.Series]
) -> pd.DataFrame:
    """One estimator's tests that `keep` picks, with their `strength`, `variant` and `partners`."""
    found = []
    for rows in batches(tests, [*_READ, *p_values.columns], {"estimator": estimator}):
        rows["strength"] = p_values.strength(rows)
        found.append(rows[keep(rows) & rows["strength"].notna()])
    rows = pd.concat(found or [pd.DataFrame(columns=[*_READ, "strength"])], ignore_index=True)
    variant, partners = scanned_names(rows)
    # Where a study repeats an estimand, a variant's strongest test stands for it.
    rows = rows.assign(variant=variant, partners=partners)
    strongest = rows.sort_values("strength", ascending=False, kind="stable")
    return strongest.drop_duplicates([*SCAN, "variant"]).sort_index()


def significant(tests: Path, p_values: PValues, estimator: str, rule: LociConfig) -> pd.DataFrame:
    bar = -math.log10(rule.p_threshold)
    return scan_rows(tests, p_values, estimator, lambda rows: rows["strength"] >= bar)


def find_loci(hits: pd.DataFrame, linkage: CohortLinkage, rule: LociConfig) -> pd.DataFrame:
    """The rows of `loci`, strongest first, from those of `significant`."""
    hits = hits.assign(position=hits["position"].where(is_placed(hits)).astype(float))
    leads, loci = [], []
    # Traits share their stretches of the genome, whose genotypes are then read once.
    stretches = [
        rows for _, rows in hits.groupby(["chromosome", _stretches(hits, rule)], sort=False)
    ]
    distinct = (stretch["variant"].unique().tolist() for stretch in stretches)
    compared: list[list[str]] = [names if len(names) > 1 else [] for names in distinct]
    for at, stretch in enumerate(stretches):
        linkage.hold(compared[at], chain.from_iterable(islice(compared, at + 1, None)))
        variants, places = stretch["variant"].to_numpy(object), stretch["position"].to_numpy()
        strengths = stretch["strength"].to_numpy(float)
        for rows in _scans(stretch):
            names, positions = variants[rows], places[rows]
            r2 = partial(_r2_by_place, linkage, names)
            found = clumps(
                strengths[rows], positions, r2, r2=rule.r2, window_bp=1000 * rule.window_kb
            )
            for lead, members in found:
                leads.append(stretch.index[rows[lead]])
                own = positions[members]
                loci.append(
                    (np.fmin.reduce(own), np.fmax.reduce(own), len(own), ";".join(names[members]))
                )
    if not loci:
        return pd.DataFrame(columns=[column.name for column in columns.LOCI])
    table = hits.loc[leads].reset_index(drop=True)
    table[["start", "end", "n_variants", "members"]] = pd.DataFrame(loci)
    table = table.sort_values("strength", ascending=False, kind="stable")
    strength = table["strength"].astype(float)
    return table.assign(lead=table["variant"], p_value=10**-strength, neg_log10_p=strength)


def _scans(hits: pd.DataFrame) -> list[Ints]:
    """The places of each scan's rows, in the order in which the scans first come."""
    numbers = hits.groupby(SCAN, sort=False).ngroup().to_numpy()
    return [np.flatnonzero(numbers == number) for number in range(numbers.max() + 1)]


def _r2_by_place(linkage: CohortLinkage, names: np.ndarray, lead: int, others: Ints) -> Floats:
    return linkage.r2(names[lead], names[others].tolist())


def _stretches(hits: pd.DataFrame, rule: LociConfig) -> pd.Series:
    """Numbers the runs of hits with no gap wider than the window. An unplaced hit joins all."""
    ordered = hits.sort_values(["chromosome", "position"])
    runs = (ordered["position"].diff() > 1000 * rule.window_kb).cumsum()
    unplaced = ordered["position"].isna().groupby(ordered["chromosome"]).transform("any")
    return runs.mask(unplaced, -1).rename("stretch").reindex(hits.index)
