"""Genes from a GTF or GFF3 file, plain or compressed, such as GENCODE's, Ensembl's or RefSeq's."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from targwas.errors import InputError
from targwas.formats.genotypes.variants import chromosome_name
from targwas.formats.text import line_blocks

_NAMES = ("gene_name", "Name", "gene", "gene_id", "ID")
_BIOTYPES = ("gene_type", "gene_biotype", "biotype")
_ATTRIBUTE = re.compile(r'(\w+)(?:=([^;]*)| +"([^"]*)"| +([^;" ]+))')
_REFSEQ_HUMAN = re.compile(r"NC_0000(\d\d)\.\d+")

#: The features from which a gene's span is pieced together in a GTF file that has no gene lines.
_PARTS = ("transcript", "exon", "CDS")


@dataclass(frozen=True)
class Gene:
    """`coding` is true also where the file does not say."""

    name: str
    chromosome: str
    start: int
    end: int
    strand: str
    coding: bool = True


def read_genes(path: str | Path) -> list[Gene]:
    genes: list[Gene] = []
    pieced: dict[tuple[str, str], Gene] = {}
    spelled: dict[str, str] = {}
    whole = False
    for number, fields in _features(path):
        sequence, _, kind, start, end, _, strand, _, attributes = fields
        is_gene = kind == "gene" or kind.endswith(("_gene", "pseudogene"))
        if not (is_gene or kind == "region" or (kind in _PARTS and not whole)):
            continue
        if not (start.isdecimal() and end.isdecimal()):
            raise InputError(
                f"{path}, line {number:,}: the start and end must be whole numbers, not "
                f"{start!r} and {end!r}. Give a GTF or GFF3 file."
            )
        keys = {m[1]: unquote(m[2] or "") or m[3] or m[4] for m in _ATTRIBUTE.finditer(attributes)}
        if kind == "region":
            # RefSeq names a sequence by its accession, and says here which chromosome that is.
            if keys.get("genome") == "chromosome" and keys.get("chromosome"):
                spelled[sequence] = chromosome_name(keys["chromosome"])
            continue
        if sequence not in spelled:
            human = _REFSEQ_HUMAN.fullmatch(sequence)
            spelled[sequence] = chromosome_name(human[1] if human else sequence)
        name = next((keys[key] for key in _NAMES if keys.get(key)), "")
        biotype = next((keys[key] for key in _BIOTYPES if keys.get(key)), None)
        coding = kind in ("gene", *_PARTS) if biotype is None else biotype == "protein_coding"
        gene = Gene(name, spelled[sequence], int(start), int(end), strand, coding)
        whole |= is_gene
        if is_gene:
            genes.append(gene)
        elif name:
            key = (sequence, keys.get("gene_id") or name)
            known = pieced.get(key, gene)
            span = min(known.start, gene.start), max(known.end, gene.end)
            pieced[key] = Gene(name, gene.chromosome, *span, strand, coding)
    found = genes if whole else list(pieced.values())
    if not found:
        raise InputError(f"{path} holds no gene, transcript or exon. Give a GTF or GFF3 file.")
    return found


def nearest_genes(
    genes: Sequence[Gene], places: Iterable[tuple[str, float]]
) -> Iterator[tuple[Gene, int] | None]:
    """For each chromosome and position, the nearest coding gene and its distance, if any."""
    coding: dict[str, list[Gene]] = defaultdict(list)
    for gene in genes:
        if gene.coding:
            coding[gene.chromosome].append(gene)
    for chromosome, at in places:
        own = coding[chromosome] if at > 0 else []
        apart = ((gene, int(max(gene.start - at, at - gene.end, 0))) for gene in own)
        yield min(apart, key=lambda pair: pair[1], default=None)


def _features(path: str | Path) -> Iterator[tuple[int, list[str]]]:
    lines = (
        line
        for block in line_blocks(path)
        for line in block.decode(errors="replace").split("\n")[:-1]
    )
    for number, line in enumerate(lines, 1):
        if line.startswith(("##FASTA", ">")):
            return
        if line.strip() and not line.startswith(("#", "track ", "browser ")):
            fields = line.split("\t", 8)
            if len(fields) < 9:
                raise InputError(
                    f"{path}, line {number:,}: a GTF or GFF3 line has nine fields with tabs "
                    f"between them, and this has {len(fields)}. Check report.genes."
                )
            yield number, fields
