"""One pass over `tests` for the summary and the report: counts, p-values and the top rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from targwas.arrays import Floats, Ints
from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.inflation import genomic_inflation
from targwas.results.streaming import PValues, batches, is_placed, trait_labels

GENOME_WIDE = -math.log10(5e-8)
Q_LEVEL = 0.05

#: The type whose tests a type's stand beside.
SAME_QUESTION = {"PER_ALLELE": "ATE"}

#: Results of a scan that are in no locus are shown by the strongest within this distance.
LOCUS_BP = 1_000_000
_PEAKS_KEPT = 2000

TEST_COLUMNS = (
    "estimand_id", "type", "scale", "outcome", "transform", "subgroup", "treatments", "chromosome",
    "position", "estimator", "n", "n_averaged", "q_value", "flags", "neg_log10_p",
    "neg_log10_p_wald",
)  # fmt: skip
_FAMILY = ["estimator", "type", "scale"]


class Key(NamedTuple):
    """The tests of one trait, estimand type, estimator and scale."""

    trait: str
    type: str
    estimator: str
    scale: str = DIFFERENCE_SCALE


@dataclass(frozen=True)
class Series:
    """`uncorrected` and `strengths` are every test's −log10 p, before and after the sieve."""

    uncorrected: Floats
    strengths: Floats
    discoveries: int
    weakest_discovery: float
    best_treatments: str

    def __len__(self) -> int:
        return len(self.strengths)

    @cached_property
    def best(self) -> float:
        return float(np.fmax.reduce(self.strengths, initial=0))

    @cached_property
    def genome_wide(self) -> int:
        return int((self.strengths > GENOME_WIDE).sum())

    @cached_property
    def inflation(self) -> float:
        return genomic_inflation(self.uncorrected)


@dataclass(frozen=True)
class Digest:
    """`top` and `leads` hold rows of `tests`, strongest first, of each family.

    `flags` counts tests by estimator and flag; `flagged_discoveries` and `wald_only` by estimator.
    The latter are the tests that pass 5e-8 by the Wald p-value and fail by the calibrated one.
    `people` and `averaged` are the ranges of `n` and of `n_averaged`.
    `transforms` has the transform of each outcome that has one.
    """

    series: dict[Key, Series]
    top: pd.DataFrame
    leads: pd.DataFrame
    extents: dict[str, tuple[int, int]]
    flags: Counter[tuple[str, str]]
    flagged_discoveries: Counter[str]
    wald_only: Counter[str]
    people: tuple[int, int]
    averaged: tuple[int, int]
    transforms: dict[str, str]

    def of(self, estimator: str) -> dict[Key, Series]:
        """The series of one estimator that hold tests, which those of CMs do not."""
        return {k: s for k, s in self.series.items() if k.estimator == estimator and k.type != "CM"}


@dataclass
class _Tally:
    uncorrected: list[Floats] = field(default_factory=list)
    strengths: list[Floats] = field(default_factory=list)
    discoveries: int = 0
    weakest_discovery: float = math.inf
    best: float = -1.0
    best_treatments: str = ""


def digest_tests(
    path: Path, p_values: PValues, *, top: int, scan: bool, permuted: str | None = None
) -> Digest:
    """Memory grows by 4 bytes a test, or 8 with the sieve. With `scan`, leads are one a locus.

    `permuted` picks one kind of negative control from their table.
    """
    tallies: dict[Key, _Tally] = defaultdict(_Tally)
    columns = list(dict.fromkeys([*TEST_COLUMNS, *p_values.columns]))
    strongest = peaks = pd.DataFrame(columns=[*columns, "trait", "strength"])
    extents: dict[str, tuple[int, int]] = {}
    flags: Counter[tuple[str, str]] = Counter()
    flagged, wald_only = Counter[str](), Counter[str]()
    sizes: list[int] = []
    cohorts: list[int] = []
    transforms: dict[str, str] = {}
    for rows in batches(path, columns, {"permuted": permuted} if permuted else None):
        rows["trait"], rows["strength"] = trait_labels(rows), p_values.strength(rows)
        _tally(tallies, rows, p_values)
        candidates = _strongest(rows.iloc[:0], rows, max(top, 10 * _PEAKS_KEPT * scan))
        strongest = _strongest(strongest, candidates, top)
        if scan:
            peaks = _strongest(peaks, _peaks(candidates), _PEAKS_KEPT)
            _widen(extents, rows)
        marked = rows[rows["flags"] != ""]
        kinds = marked.value_counts(["estimator", "flags"]).reset_index()
        for estimator, names, count in kinds.itertuples(index=False):
            flags.update({(estimator, name): count for name in names.split(";")})
        flagged.update(marked["estimator"][marked["strength"].notna() & _discovered(marked)])
        doubtful = (rows["neg_log10_p_wald"] > GENOME_WIDE) & (rows["neg_log10_p"] <= GENOME_WIDE)
        wald_only.update(rows["estimator"][doubtful & rows["strength"].notna()])
        sizes += [int(rows["n"].min()), int(rows["n"].max())]
        averaged = rows["n_averaged"].fillna(rows["n"])
        cohorts += [int(averaged.min()), int(averaged.max())]
        changed = rows.loc[rows["transform"] != "", ["outcome", "transform"]].drop_duplicates()
        transforms.update(zip(changed["outcome"], changed["transform"], strict=True))
    series = {key: _finished(tallies.pop(key), p_values) for key in list(tallies)}
    leads = _one_a_locus(peaks) if scan else strongest
    people, whole = ((min(n, default=0), max(n, default=0)) for n in (sizes, cohorts))
    return Digest(
        series, strongest, leads, extents, flags, flagged, wald_only, people, whole, transforms
    )


def places_by_key(rows: pd.DataFrame) -> dict[Key, Ints]:
    """Where each series' rows stand, in the order in which the series first appear."""
    groups: dict[Any, Any] = rows.groupby(list(Key._fields), sort=False).indices
    return {Key(*key): groups[key] for key in sorted(groups, key=lambda key: groups[key][0])}


def _discovered(rows: pd.DataFrame) -> pd.Series:
    return rows["q_value"] <= Q_LEVEL


def _tally(tallies: dict[Key, _Tally], rows: pd.DataFrame, p_values: PValues) -> None:
    uncorrected = rows[p_values.column].to_numpy(np.float32)
    strengths = rows["strength"].to_numpy(np.float32)
    discovered = _discovered(rows).to_numpy()
    for key, places in places_by_key(rows).items():
        tally, own = tallies[key], strengths[places]
        tally.strengths.append(own)
        if p_values.corrected is not None:
            tally.uncorrected.append(uncorrected[places])
        found = own[discovered[places] & ~np.isnan(own)]
        tally.discoveries += len(found)
        tally.weakest_discovery = float(found.min(initial=tally.weakest_discovery))
        best = int(np.nan_to_num(own, nan=-1).argmax())
        if own[best] > tally.best:
            tally.best, tally.best_treatments = own[best], rows["treatments"].iloc[places[best]]


def _finished(tally: _Tally, p_values: PValues) -> Series:
    strengths = np.concatenate(tally.strengths)
    uncorrected = strengths if p_values.corrected is None else np.concatenate(tally.uncorrected)
    return Series(
        uncorrected, strengths, tally.discoveries, tally.weakest_discovery, tally.best_treatments
    )


def _strongest(kept: pd.DataFrame, rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """The `most` strongest of both for each family. Ties keep the table's order."""

    def first(frame: pd.DataFrame) -> pd.DataFrame:
        weakness = np.nan_to_num(-frame["strength"].to_numpy(float), nan=np.inf, neginf=-np.inf)
        families = frame.groupby(_FAMILY, sort=False).indices.values()
        chosen = np.zeros(len(frame), bool)
        for places in families:
            own = np.asarray(places)
            if len(own) > most:
                own = own[weakness[own] <= np.partition(weakness[own], most - 1)[most - 1]]
            chosen[own[np.argsort(weakness[own], kind="stable")[:most]]] = True
        picked = np.flatnonzero(chosen)
        return frame.iloc[picked[np.argsort(weakness[picked], kind="stable")]]

    return first(pd.concat([kept, first(rows)], ignore_index=True) if len(kept) else rows)


def _peaks(candidates: pd.DataFrame) -> pd.DataFrame:
    """The strongest test in each stretch of the genome, so that one locus cannot fill the list."""
    stretches = candidates.assign(stretch=candidates["position"] // LOCUS_BP)
    repeated = stretches.duplicated([*Key._fields, "chromosome", "stretch"]).to_numpy()
    return candidates[~(repeated & is_placed(candidates))]


def _one_a_locus(peaks: pd.DataFrame) -> pd.DataFrame:
    taken: dict[tuple[str, ...], list[float]] = defaultdict(list)
    keep = np.ones(len(peaks), bool)
    places = peaks[[*Key._fields, "chromosome", "position"]].itertuples(index=False)
    for i, (*key, position) in enumerate(places):
        if position is not None and position > 0:
            keep[i] = all(abs(position - other) >= LOCUS_BP for other in taken[tuple(key)])
            if keep[i]:
                taken[tuple(key)].append(position)
    return peaks[keep]


def _widen(extents: dict[str, tuple[int, int]], rows: pd.DataFrame) -> None:
    spans = rows[["chromosome", "position"]][is_placed(rows)].groupby("chromosome")["position"]
    for name, low, high in spans.agg(["min", "max"]).itertuples():
        known = extents.get(name, (low, high))
        extents[name] = (int(min(low, known[0])), int(max(high, known[1])))


def pooled(series: Collection[Series]) -> Series:
    """Several series, of which there is at least one, as one."""
    strongest = max(series, key=lambda own: own.best)
    strengths = np.concatenate([own.strengths for own in series])
    corrected = strongest.uncorrected is not strongest.strengths
    return Series(
        np.concatenate([own.uncorrected for own in series]) if corrected else strengths,
        strengths,
        sum(own.discoveries for own in series),
        min(own.weakest_discovery for own in series),
        strongest.best_treatments,
    )
