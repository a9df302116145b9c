"""The table of a file's variants: how it is built, stored and searched.

It is a data frame whose index is each variant's place in its file, with these columns:

    name        unique in the file: the ID, or `chr:pos:ref:alt` if there is none, or
                `ID@chr:pos:ref:alt` if the ID is repeated
    id          as in the file
    chromosome  1, 2, …, X, Y, XY, MT or a contig's name; 0 if unknown
    position    0 if unplaced
    ref, alt    the calls count `alt`
    ref_known   false for a .bim, which does not say which allele is the reference
    record, allele, n_alleles
                where the reader finds it. A multi-allelic site has a row for each other allele.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from targwas.arrays import Mask
from targwas.errors import InputError
from targwas.formats.genotypes.chromosomes import chromosome_name, count_autosomes
from targwas.formats.stored import check_version, versioned
from targwas.formats.wording import quoted, some

_LOCUS = re.compile(r"([^:]+):(\d{1,12})(?:[:_]([^:_]+)[:_]([^:_]+))?")
_ROW_GROUP = 2**16


class Address(NamedTuple):
    """The columns by which a reader finds one variant's calls."""

    record: int
    allele: int
    n_alleles: int
    position: int


class Site(NamedTuple):
    """One record of a file. `alt` has commas between several alleles."""

    id: str
    chromosome: str
    position: int
    ref: str
    alt: str
    record: int


def site_table(sites: Sequence[tuple]) -> pa.Table:
    columns: list[Any] = list(zip(*sites, strict=True)) or [()] * len(Site._fields)
    kinds = [pa.int64() if kind is int else pa.string() for kind in Site.__annotations__.values()]
    return pa.table(list(map(pa.array, columns, kinds)), Site._fields)


def site_frame(sites: Iterator[tuple]) -> pd.DataFrame:
    """For `variant_table`. Only a batch of the sites is ever held as Python's objects."""
    batches = [site_table([])]
    while batch := list(islice(sites, 2**17)):
        batches.append(site_table(batch))
    return pa.concat_tables(batches).to_pandas(types_mapper={pa.string(): pd.StringDtype()}.get)


def addresses(table: pd.DataFrame) -> list[Address]:
    return list(map(Address, *(table[column].tolist() for column in Address._fields)))


def variant_table(
    sites: pd.DataFrame, autosomes: int | None = None, *, ref_known: bool = True
) -> pd.DataFrame:
    """Complete a frame of `id`, `chromosome`, `position`, `ref`, `alt` and `record`.

    A multi-allelic site's `alt` lists its alleles with commas between them. Unless the number of
    `autosomes` is given, the sites' own chromosomes tell it.
    """
    table = sites.astype(dict.fromkeys(("id", "chromosome", "ref", "alt"), "string[pyarrow]"))
    codes, spellings = pd.factorize(table["chromosome"])
    autosomes = autosomes or count_autosomes(spellings)
    names = pd.array(
        [chromosome_name(each, autosomes) for each in spellings], dtype="string[pyarrow]"
    )
    table = table.assign(
        chromosome=names.take(codes),
        position=table["position"].astype(np.int64).clip(lower=0),
        record=table["record"].astype(np.int64),
        allele=np.int32(1),
        n_alleles=np.int32(2),
        ref_known=ref_known,
    )
    if table["alt"].str.contains(",", regex=False).any():
        table = _one_row_an_allele(table)
    table.insert(0, "name", unique_names(table))
    return table.reset_index(drop=True)


def no_variants() -> pd.DataFrame:
    return variant_table(pd.DataFrame(columns=Site._fields))


def _one_row_an_allele(table: pd.DataFrame) -> pd.DataFrame:
    alleles = pc.split_pattern(pa.array(table["alt"]), ",")
    counts = np.asarray(pc.list_value_length(alleles))
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    return (
        table.iloc[np.repeat(np.arange(len(table)), counts)]
        .assign(
            alt=pd.array(pc.list_flatten(alleles), dtype="string[pyarrow]"),
            allele=(np.arange(counts.sum()) - firsts + 1).astype(np.int32),
            n_alleles=np.repeat(counts + 1, counts).astype(np.int32),
        )
        .reset_index(drop=True)
    )


def unique_names(table: pd.DataFrame) -> pd.Series:
    """The `name` column. Call it again on the tables of several files to make it unique in all."""
    # The results join treatments with a semicolon.
    names = table["id"].str.replace(";", ",", regex=False)
    unnamed = names.isin(("", ".")).to_numpy()
    unclear = unnamed | names.duplicated(keep=False).to_numpy()
    if unclear.any():
        rows = table[unclear]
        locus = rows["chromosome"] + ":" + rows["position"].astype("string[pyarrow]")
        locus = locus + ":" + rows["ref"] + ":" + rows["alt"]
        names[unclear] = locus.where(unnamed[unclear], names[unclear] + "@" + locus).array
        again = names.duplicated().to_numpy()
        twins = names[again]
        numbers = twins.groupby(twins.to_numpy()).cumcount().to_numpy() + 2
        names[again] = (twins + "#" + numbers.astype(str)).array
    return names


def write_variant_table(table: pd.DataFrame, path: str | Path) -> None:
    stored = pa.Table.from_pandas(table, preserve_index=False)
    pq.write_table(versioned(stored), path, row_group_size=_ROW_GROUP)


def read_variant_table(path: str | Path, start: int = 0, stop: int | None = None) -> pd.DataFrame:
    """Rows `start` to `stop` of a stored table, with their places in the file as the index."""
    with pq.ParquetFile(path) as file:
        check_version(file.schema_arrow, path)
        stop = file.metadata.num_rows if stop is None else min(stop, file.metadata.num_rows)
        start = min(start, stop)
        groups = range(start // _ROW_GROUP, -(-stop // _ROW_GROUP))
        rows = file.read_row_groups(groups).slice(start % _ROW_GROUP, stop - start)
    return rows.to_pandas().set_axis(pd.RangeIndex(start, stop))


@dataclass(frozen=True)
class Search:
    """The IDs and positions that some names could refer to: a quick first sieve of a large file."""

    ids: frozenset[str]
    positions: frozenset[int]

    @classmethod
    def of(cls, names: Sequence[str]) -> "Search":
        stems = {*names, *(re.split("[@#]", name)[0] for name in names)}
        loci = filter(None, map(_LOCUS.fullmatch, stems))
        ids = stems | {stem.replace(",", ";") for stem in stems} | {stem.lower() for stem in stems}
        return cls(frozenset(ids - {"", "."}), frozenset(int(locus[2]) for locus in loci))

    def admits(self, site: Site) -> bool:
        return site.id in self.ids or site.position in self.positions

    def sieve(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["id"].isin(self.ids) | table["position"].isin(self.positions)]


def find_variants(tables: Sequence[pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    """One row for each name, in order, with `file`, the place of its table in `tables`.

    A name is an ID, `chr:pos` or `chr:pos:ref:alt`. The error lists every name that fits no
    variant or several.
    """
    search = Search.of(names)
    near = pd.concat([search.sieve(table).assign(file=at) for at, table in enumerate(tables)])
    candidates = _Candidates(near)
    matches = {name: candidates.matching(name) for name in names}
    faults = [_ambiguity(name, near.iloc[rows]) for name, rows in matches.items() if len(rows) > 1]
    mirrored = {
        name: rows for name in names if not matches[name] and (rows := candidates.mirrored(name))
    }
    faults += [_mirror_image(name, near.iloc[rows[0]]) for name, rows in mirrored.items()]
    if absent := [name for name, rows in matches.items() if not rows and name not in mirrored]:
        faults.append(
            f"Not found in the genotype files: {some(absent, len(absent))}. Name a variant by its "
            "ID there, as chr:pos or as chr:pos:ref:alt, in the files' genome build."
        )
    if faults:
        raise InputError("\n".join(faults))
    return near.iloc[[matches[name][0] for name in names]]


def are_named(table: pd.DataFrame, names: pa.Array) -> Mask:
    """Which rows any of the `names` fits, as in `find_variants`. There may be millions."""
    names = names.cast(pa.large_string())
    named, spent = np.zeros(len(table), bool), np.zeros(len(names), bool)
    for column, keys in (("id", names), ("name", names), ("id", pc.utf8_lower(names))):
        own = pa.chunked_array(pa.array(table[column], pa.large_string()))
        rows = np.asarray(pc.is_in(own, keys.filter(~spent)), bool)
        named |= rows
        spent |= np.asarray(pc.is_in(keys, own.filter(rows).combine_chunks()), bool)
    loci = pc.extract_regex(names, r"^[^:]+:(?P<position>\d{1,12})(?:[:_][^:_]+[:_][^:_]+)?$")
    left = pc.and_(loci.is_valid(), ~spent)
    wanted = np.asarray(loci.field("position").filter(left).cast(pa.int64()))
    names, positions = names.filter(left), table["position"].to_numpy()
    near, there = np.isin(positions, wanted), np.isin(wanted, positions)
    parts = -(-int(near.sum()) // _ROW_GROUP)
    for part in range(parts):
        places = np.flatnonzero(near & (positions % parts == part))
        candidates = _Candidates(table.iloc[places])
        for name in names.filter(there & (wanted % parts == part)).to_pylist():
            named[places[candidates.matching(name)]] = True
    return named


class _Candidates:
    def __init__(self, table: pd.DataFrame) -> None:
        self._by_id = table.groupby("id").indices
        self._by_name = table.groupby("name").indices
        self._by_locus = table.groupby(["chromosome", "position"]).indices
        self._ids = table["id"].tolist()
        self._alleles = list(zip(table["ref"].str.upper(), table["alt"].str.upper(), strict=True))
        self._ref_known = list(table["ref_known"]) if "ref_known" in table else [False] * len(table)
        # In a .bim, only an ID such as chr1:100:A:AT tells which allele is the reference.
        for row, locus in enumerate(map(_LOCUS.fullmatch, self._ids)):
            spelt = (locus[3].upper(), locus[4].upper()) if locus and locus[3] else ("", "")
            if not self._ref_known[row] and sorted(spelt) == sorted(self._alleles[row]):
                self._alleles[row], self._ref_known[row] = spelt, True

    def matching(self, name: str) -> list[int]:
        for known, key in ((self._by_id, name), (self._by_name, name), (self._by_id, name.lower())):
            if key in known and key not in ("", "."):
                return list(map(int, known[key]))
        rows, alleles = self._at_locus(name)
        if alleles is None:
            return rows
        same = [row for row in rows if self._alleles[row] == alleles]
        # A SNP is the same variant either way round. An insertion, swapped, is a deletion.
        snp = len(alleles[0]) == len(alleles[1])
        return same or [row for row in self.mirrored(name) if snp or not self._ref_known[row]]

    def mirrored(self, name: str) -> list[int]:
        """The rows that have the name's two alleles the other way round."""
        rows, alleles = self._at_locus(name)
        return [row for row in rows if self._alleles[row][::-1] == alleles]

    def _at_locus(self, name: str) -> tuple[list[int], tuple[str, str] | None]:
        wanted_id, _, place = name.rpartition("@")
        if not (locus := _LOCUS.fullmatch(place)):
            return [], None
        literal, human = (
            self._by_locus.get((chromosome, int(locus[2])), [])
            for chromosome in (chromosome_name(locus[1], None), chromosome_name(locus[1]))
        )
        there = literal if len(literal) else human
        rows = [int(row) for row in there if wanted_id in ("", self._ids[row])]
        return rows, (locus[3].upper(), locus[4].upper()) if locus[3] else None


def _mirror_image(name: str, row: pd.Series) -> str:
    ref, alt = re.split("[:_]", name)[:-3:-1]
    there = f"{row['chromosome']}:{row['position']}:{ref}:{alt}"
    return (
        f"Not found in the genotype files: {quoted(name)}. They have {quoted(there)}, with the "
        "alleles the other way round, and an insertion is not the same variant as a deletion. "
        f"If that is the one you mean, name it {quoted(row['name'])}."
    )


def _ambiguity(name: str, rows: pd.DataFrame) -> str:
    options = [
        own if "@" in own else f"{own} ({chromosome}:{position}:{ref}:{alt})"
        for own, chromosome, position, ref, alt in rows[
            ["name", "chromosome", "position", "ref", "alt"]
        ].itertuples(index=False)
    ]
    return (
        f"{quoted(name)} fits {len(rows)} variants: {some(options, 20)}. Name the one that you "
        "mean as it is written here, and check that no variant is in two files."
    )
