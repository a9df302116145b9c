"""Write small input files. BGEN and .pgen come from other people's writers."""

import numpy as np
import pgenlib
from bgen import BgenWriter

from targwas.config.traits import TraitsConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader, read_samples
from targwas.pipeline.inputs.prepare import gather_cohort


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def sites_for(calls):
    """Chromosome, ID, position, ref and alt."""
    return [("1", f"rs{at}", 100 * (at + 1), "T", "C") for at in range(len(calls))]


def ids_for(calls):
    return [f"P{at:03}" for at in range(np.shape(calls)[1])]


def _pairs(ids):
    return [each if isinstance(each, tuple) else ("0", each) for each in ids]


def write_bed(prefix, calls, ids=None, sites=None, sexes=None):
    calls = np.asarray(calls)
    ids, sites = _pairs(ids or ids_for(calls)), sites or sites_for(calls)
    bits = np.pad(np.array([3, 2, 0, 1])[calls], ((0, 0), (0, -len(ids) % 4)))
    packed = bits.reshape(len(calls), -1, 4) @ [1, 4, 16, 64]
    people = zip(ids, sexes or [0] * len(ids), strict=True)
    texts = {
        "bed": b"\x6c\x1b\x01" + packed.astype(np.uint8).tobytes(),
        "bim": "".join(f"{c}\t{name}\t0\t{at}\t{alt}\t{ref}\n" for c, name, at, ref, alt in sites),
        "fam": "".join(f"{fid} {iid} 0 0 {sex} -9\n" for (fid, iid), sex in people),
    }
    return _written(prefix, texts)


def write_pgen(prefix, calls, ids=None, sites=None):
    """`calls` are copies of alt (m, N), or each person's two alleles (m, N, 2)."""
    calls = np.asarray(calls)
    ids, sites = _pairs(ids or ids_for(calls)), sites or sites_for(calls)
    if calls.ndim == 2:
        calls = np.array([[0, 0], [0, 1], [1, 1], [-9, -9]])[calls]
    counts = [alt.count(",") + 2 for *_, alt in sites]
    path = f"{prefix}.pgen".encode()
    with pgenlib.PgenWriter(path, len(ids), len(sites), allele_ct_limit=max(counts)) as writer:
        for row, count in zip(calls, counts, strict=True):
            writer.append_alleles(row.astype(np.int32).ravel(), allele_ct=count)
    lines = (f"{c}\t{at}\t{name}\t{ref}\t{alt}\tA=1 B\n" for c, name, at, ref, alt in sites)
    texts = {
        "pvar": "##fileformat=PVARv1.0\n#CHROM\tPOS\tID\tREF\tALT\tINFO\n" + "".join(lines),
        "psam": "#IID\tSEX\n" + "".join(f"{iid}\tNA\n" for _, iid in ids),
    }
    return GenotypeFile(path.decode(), *_written(prefix, texts).paths)


def write_bgen(prefix, calls, ids=None, sites=None, *, header=None, **record):
    """`calls` are copies of alt (m, N), or probabilities (m, N, k)."""
    calls = np.asarray(calls)
    ids, sites = ids or ids_for(calls), sites or sites_for(calls)
    if calls.ndim == 2:
        phased = [[1, 0, 1, 0], [0, 1, 1, 0], [0, 1, 0, 1]]
        certain = np.array(phased if record.get("phased") else np.eye(3), float)
        calls = np.vstack([certain, np.full(certain.shape[1], np.nan)])[calls]
    path = f"{prefix}.bgen"
    with BgenWriter(path, len(ids), **{"samples": list(ids)} | (header or {})) as writer:
        for row, (chromosome, name, at, ref, alt) in zip(calls, sites, strict=True):
            writer.add_variant(name, name, chromosome, at, [ref, *alt.split(",")], row, **record)
    return GenotypeFile(path, f"{path}.bgi")


def write_vcf(path, fields, cells, sites=None, ids=None, declared=True):
    """`cells` (m, N) are each person's text under the FORMAT `fields`."""
    ids, sites = ids or ids_for(cells), sites or sites_for(cells)
    kinds = {
        "GT": "1,Type=String",
        "DS": "A,Type=Float",
        "GP": "G,Type=Float",
        "HDS": "2,Type=Float",
    }
    meta = [
        *(f'##FORMAT=<ID={key},Number={kind},Description="{key}">' for key, kind in kinds.items()),
        *(f"##contig=<ID={name}>" for name in dict.fromkeys(site[0] for site in sites)),
    ]
    rows = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *ids]]
    for (chromosome, name, at, ref, alt), row in zip(sites, cells, strict=True):
        rows.append([chromosome, str(at), name, ref, alt, ".", ".", ".", fields, *row])
    lines = ["##fileformat=VCFv4.3", *(meta if declared else []), *map("\t".join, rows)]
    return write(path, "\n".join(lines) + "\n")


def _written(prefix, texts):
    paths = [write(prefix.with_name(f"{prefix.name}.{end}"), text) for end, text in texts.items()]
    return GenotypeFile(*map(str, paths))


def all_calls(file, people=None, **options):
    with GenotypeReader(file, people or read_samples(file).people, **options) as reader:
        return reader.read(reader.variants.index)


def cohort_of(folder, table, ids, **keys):
    """The cohort of a table, given as text or as paths, and a .bed of the people `ids`."""
    file = write_bed(folder / "genotypes", [[0] * len(ids)], ids)
    paths = [write(folder / "traits.txt", table)] if isinstance(table, str) else table
    return gather_cohort(TraitsConfig(file=list(map(str, paths)), **keys), [file])


def values(trait):
    """As a user would write them: labels or numbers, and None where missing."""
    trait.raise_fault()
    cells = zip(trait.data.tolist(), trait.present, strict=True)
    return [(trait.levels[x] if trait.has_levels else x) if known else None for x, known in cells]
