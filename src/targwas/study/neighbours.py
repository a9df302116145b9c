"""The variants in a window around another that are most correlated with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from targwas.arrays import Floats, Ints
from targwas.estimators.data import Candidate
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.study.linkage import as_dosages
from targwas.study.model import Candidates, Variant

#: People who lack a neighbour are left out if it is chosen, so one with fewer calls is not offered.
LOWEST_CALL_RATE = 0.9
#: Variants whose windows are read together hold about this many dosages.
BATCH_VALUES = 1 << 24


@dataclass(frozen=True)
class NeighbourSearch:
    """`view` takes the cohort's dosages (m, N) to the analysis's (m, n).

    The variants `taken` have another role in the analysis, and are nobody's neighbours.
    """

    window: Candidates
    view: Callable[[np.ndarray], np.ndarray]
    taken: Sequence[Variant] = ()


class Neighbourhoods:
    """`places` has a reader of each genotype file's chromosomes and positions, by file number.

    `open_rows` opens a file for some rows of its variant table.
    """

    def __init__(
        self,
        places: Mapping[int, Callable[[], pd.DataFrame]],
        open_rows: Callable[[int, Ints], GenotypeReader],
    ) -> None:
        self._readers, self._open = places, open_rows

    def around(
        self, variants: Sequence[Variant], values: np.ndarray, search: NeighbourSearch
    ) -> Iterator[tuple[Candidate, ...]]:
        """The neighbours of each of m `variants` of one chromosome, whose calls are `values`."""
        step = max(1, BATCH_VALUES // values.shape[1])
        for start in range(0, len(variants), step):
            part = slice(start, start + step)
            yield from self._of_batch(variants[part], values[part], search)

    @cached_property
    def _places(self) -> dict[str, dict[int, pd.Series]]:
        """By chromosome and file, the positions of the placed variants, indexed by their rows."""
        places: dict[str, dict[int, pd.Series]] = {}
        for file, read in self._readers.items():
            table = read().query("position > 0")
            for chromosome, positions in table.groupby("chromosome", observed=True)["position"]:
                places.setdefault(str(chromosome), {})[file] = positions
        return places

    def _of_batch(
        self, variants: Sequence[Variant], values: np.ndarray, search: NeighbourSearch
    ) -> Iterator[tuple[Candidate, ...]]:
        centres, reach = np.array([each.position for each in variants]), search.window.window_bp
        targets = _standardised(values)[0]
        with ExitStack() as stack:
            readers, parts = {}, []
            for file, positions in self._places.get(variants[0].chromosome, {}).items():
                rows = positions.index.to_numpy()[_within(positions.to_numpy(), centres, reach)]
                if len(rows):
                    readers[file] = stack.enter_context(self._open(file, rows))
                    parts.append(_correlated(readers[file], file, rows, targets, search))
            if not parts:
                yield from [()] * len(variants)
                return
            sites = pd.concat([part[0] for part in parts], ignore_index=True)
            r2 = np.hstack([part[1] for part in parts])
            sites_of = cache(lambda variant: _are(sites, variant))
            for variant, own in zip(variants, r2, strict=True):
                near = (sites["position"] - variant.position).abs().to_numpy() <= reach
                offered = near & (own >= 0) & (variant.position > 0) & ~_are(sites, variant)
                for other in search.taken:
                    offered &= ~sites_of(other)
                ranked = np.flatnonzero(offered)[np.argsort(-own[offered].round(5), kind="stable")]
                best = sites.iloc[np.sort(ranked[: search.window.max_neighbours])]
                yield tuple(_read(readers, best, search))


def _within(positions: Ints, centres: Ints, reach: int) -> np.ndarray:
    ordered = np.sort(centres[centres > 0])
    after = np.searchsorted(ordered, positions + reach, "right")
    return after > np.searchsorted(ordered, positions - reach)


def _standardised(values: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Rows of length 1, with the mean for a missing value; and which are fit to be neighbours."""
    rows, usable = np.zeros(values.shape, np.float32), np.zeros(len(values), bool)
    for at, row in enumerate(map(as_dosages, values)):
        seen = ~np.isnan(row)
        known = row[seen]
        if len(known) and np.ptp(known) > 0:
            centred = known - known.mean()
            rows[at, seen] = centred / np.linalg.norm(centred)
            usable[at] = len(known) >= LOWEST_CALL_RATE * len(row)
    return rows, usable


def _correlated(
    reader: GenotypeReader, file: int, rows: Ints, targets: Floats, search: NeighbourSearch
) -> tuple[pd.DataFrame, Floats]:
    """The sites of these `rows`, and each target's r² with them: −1 for one that is not usable."""
    r2 = []
    for block in reader.blocks(rows, dosages=True):
        standardised, usable = _standardised(search.view(reader.read_dosages(block).values))
        r2.append(np.where(usable, (targets @ standardised.T) ** 2, -1))
    return reader.variants.loc[rows].assign(file=file, row=rows), np.hstack(r2)


def _are(sites: pd.DataFrame, variant: Variant) -> np.ndarray:
    """A study may name a variant in several ways, so it is known by its place and alleles."""
    same = (sites["position"] == variant.position) & (sites["chromosome"] == variant.chromosome)
    found = same.to_numpy(bool, copy=True)
    pairs = zip(sites["ref"][found], sites["alt"][found], strict=True)
    found[found] = [variant.labels[1] in (f"{ref}/{alt}", f"{alt}/{ref}") for ref, alt in pairs]
    return found


def _read(
    readers: Mapping[int, GenotypeReader], sites: pd.DataFrame, search: NeighbourSearch
) -> Iterator[Candidate]:
    for file, reader in readers.items():
        for block in reader.blocks(sites["row"][sites["file"] == file].to_numpy(), dosages=True):
            values = as_dosages(search.view(reader.read_dosages(block).values))
            for name, row in zip(reader.variants.loc[block]["name"], values, strict=True):
                yield Candidate(name, values=row)
