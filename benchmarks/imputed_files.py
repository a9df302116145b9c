"""Simulated imputed genotypes, written as BGEN and as an imputation server's VCF."""

import sqlite3
import struct
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import deflate
import numpy as np

#: The minor allele frequencies' quantiles: 75% are below 1%, and 15% above 5%.
SHARES, FREQUENCIES = (0, 0.55, 0.75, 0.85, 1), (2e-5, 1e-3, 0.01, 0.05, 0.5)


def frequencies(count: int) -> np.ndarray:
    """Any run of 20 has the whole spectrum."""
    places = (np.arange(count) % 20 + (np.arange(count) // 20 + 0.5) / (count / 20)) / 20
    return np.exp(np.interp(places, SHARES, np.log(FREQUENCIES)))


def imputed(maf: float, ancestry: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(N, 3) genotype probabilities in 255ths.

    A haplotype's chance of the minor allele has the beta law whose r² is 0.4 for the rarest
    variants and 0.98 for the commonest. The minor allele is the first in a tenth of the variants.
    """
    quality = np.interp(np.log(maf), np.log(FREQUENCIES), (0.4, 0.7, 0.88, 0.95, 0.98))
    own = (maf * (1 + 0.15 * ancestry)).clip(1e-9, 0.99)
    left, right = rng.beta(*np.array([own, 1 - own]) * (1 / quality - 1), (2, len(own)))
    bounds = np.rint(255 * np.column_stack([(1 - left) * (1 - right), 1 - left * right]))
    chances = np.diff(bounds, prepend=0, append=255).astype(np.uint8)
    return chances[:, ::-1] if rng.random() < 0.1 else chances


def bgen_block(chances: np.ndarray) -> bytes:
    """Eight bits and zlib, as in UK Biobank."""
    people = len(chances)
    head = struct.pack("<IHBB", people, 2, 2, 2) + bytes([2]) * people + bytes([0, 8])
    plain = head + chances[:, :2].tobytes()
    packed = deflate.zlib_compress(plain, 6)
    return struct.pack("<II", len(packed) + 4, len(plain)) + packed


def write_bgen(stem: Path, ids: Sequence[str], blocks: Sequence[bytes], count: int) -> None:
    """With its .sample and .bgi. A long file repeats the blocks under new names."""
    rows = []
    with stem.with_suffix(".bgen").open("wb") as file:
        file.write(struct.pack("<4I4sI", 20, 20, count, len(ids), b"bgen", 1 | 2 << 2))
        for at in range(count):
            start, name = file.tell(), f"v{at}".encode()
            file.writelines(struct.pack("<H", len(text)) + text for text in (name, name, b"1"))
            file.write(struct.pack("<IHIcIc", at + 1, 2, 1, b"A", 1, b"G"))
            file.write(blocks[at % len(blocks)])
            rows.append(("1", at + 1, f"v{at}", 2, "A", "G", start, file.tell() - start))
    people = "".join(f"{each} {each} 0\n" for each in ids)
    stem.with_suffix(".sample").write_text(f"ID_1 ID_2 missing\n0 0 0\n{people}")
    with closing(sqlite3.connect(stem.with_suffix(".bgen.bgi"))) as index, index:
        index.execute(
            "CREATE TABLE Variant (chromosome, position, rsid, number_of_alleles, allele1, "
            "allele2, file_start_position, size_in_bytes)"
        )
        index.executemany("INSERT INTO Variant VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)


def vcf_cells(chances: np.ndarray) -> str:
    """Everyone's GT:DS:GP."""
    distinct, places = np.unique(chances[:, 1:].copy().view("<u2").ravel(), return_inverse=True)
    cells = []
    for one, two in distinct.view(np.uint8).reshape(-1, 2) / 255:
        three = np.array([1 - one - two, one, two]).round(3) + 0.0
        genotype = ("0|0", "0|1", "1|1")[three.argmax()]
        cells.append(f"{genotype}:{one + 2 * two:.3g}:{three[0]:g},{three[1]:g},{three[2]:g}")
    return "\t".join(np.array(cells, object)[places])


def write_vcf(path: Path, ids: Sequence[str], rows: Sequence[str], count: int) -> None:
    fields = (("GT", 1, "String"), ("DS", "A", "Float"), ("GP", "G", "Float"))
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *ids]
    with path.open("w") as file:
        print("##fileformat=VCFv4.3\n##contig=<ID=1>", file=file)
        for name, number, kind in fields:
            print(f'##FORMAT=<ID={name},Number={number},Type={kind},Description="">', file=file)
        print(*columns, sep="\t", file=file)
        for at in range(count):
            site = (1, at + 1, f"v{at}", "A", "G", ".", ".", ".", "GT:DS:GP")
            print(*site, rows[at % len(rows)], sep="\t", file=file)
