"""The variants of a `gwas`: which they are, and their calls a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from targwas.arrays import Floats, Ints
from targwas.formats.genotypes.alleles import MinorCalls, MinorDosages, genotype_labels
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.genotypes.variants import Search, find_variants, unique_names
from targwas.study.model import Scan, Variant
from targwas.variant_rows import VariantRows

#: Reads the variant table of the genotype file with this number. One is held at a time.
TableReader = Callable[[int], pd.DataFrame]

FIGURES = ("maf", "call_rate", "info")


@dataclass(frozen=True)
class VariantBlock:
    """`calls` (m, N) count minor alleles, or are dosages if those were asked for.

    `variants` are as `described` gives them.
    """

    rows: VariantRows
    variants: pd.DataFrame

    @property
    def calls(self) -> np.ndarray:
        return self.rows.whole()


def find_scans(files: Sequence[int], read: TableReader, names: Sequence[str]) -> list[Scan]:
    """A scan for each chromosome of each file: of all its variants, or of those among `names`."""
    renamed = _renamed(files, read) if len(files) > 1 else {}
    if names:
        search = Search.of(names)
        found = find_variants([search.sieve(read(file)) for file in files], names)
        chosen = {files[at]: found[found["file"] == at].sort_index() for at in range(len(files))}
        read = chosen.__getitem__
    return [
        Scan.of(file, str(chromosome), rows, renamed.get(file, {}))
        for file in files
        for chromosome, rows in _by_chromosome(read(file)).items()
    ]


def _by_chromosome(table: pd.DataFrame) -> Mapping[str, Ints]:
    codes, chromosomes = pd.factorize(table["chromosome"])
    return {name: table.index.to_numpy()[codes == at] for at, name in enumerate(chromosomes)}


def _renamed(files: Sequence[int], read: TableReader) -> dict[int, dict[int, str]]:
    """Names are unique within a file. Those that two files share are made unique here."""
    hashes = {
        file: pd.util.hash_array(read(file)["name"].to_numpy(object), categorize=False)
        for file in files
    }
    ordered = np.sort(np.concatenate(list(hashes.values())))
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(shared):
        return {}
    twins = pd.concat({file: read(file)[np.isin(hashes[file], shared)] for file in files})
    renamed: dict[int, dict[int, str]] = {}
    names = unique_names(twins.assign(id=twins["name"]).reset_index(drop=True))
    for (file, row), name in zip(twins.index, names, strict=True):
        renamed.setdefault(file, {})[row] = name
    return renamed


def read_blocks(
    reader: GenotypeReader, scan: Scan, indices: Ints, *, dosages: bool = False
) -> Iterator[VariantBlock]:
    for block in reader.blocks(indices, dosages=dosages):
        rows = reader.variants.loc[block]
        if scan.renamed:
            names = dict(scan.renamed)
            rows = rows.assign(name=list(map(names.get, block.tolist(), rows["name"])))
        read: MinorCalls | MinorDosages
        if dosages:
            read = reader.read_dosages(block)
            values, maf = read.rows, read.maf
        else:
            read = reader.read_minor(block, info=True)
            values, maf = VariantRows(read.calls), frequencies(read.counts)
        facts = described(rows, read.major, read.minor, maf, read.call_rate, read.info)
        yield VariantBlock(values, facts)


def frequencies(counts: Ints) -> Floats:
    """Of the minor allele, from the people (m, 3) with each genotype."""
    alleles = 2 * counts.sum(axis=1)
    return (counts[:, 1] + 2 * counts[:, 2]) / np.where(alleles, alleles, np.nan)


def described(
    rows: pd.DataFrame, major: Iterable[str], minor: Iterable[str], *figures: ArrayLike
) -> pd.DataFrame:
    """Rows of a variant table with the fields of `Variant`. `figures` are those in `FIGURES`."""
    columns = {name: rows[name].array for name in ("name", "chromosome", "position")}
    labels = np.fromiter(map(genotype_labels, major, minor), object, len(rows))
    found = {name: np.asarray(each, float) for name, each in zip(FIGURES, figures, strict=True)}
    return pd.DataFrame({**columns, "labels": labels, **found}, rows.index, copy=False)


def as_variants(variants: pd.DataFrame) -> list[Variant]:
    fields = variants[["name", "labels", "chromosome", "position", *FIGURES]]
    return [
        Variant(name, labels, chromosome, position, *(None if np.isnan(x) else x for x in figures))
        for name, labels, chromosome, position, *figures in fields.itertuples(index=False)
    ]
