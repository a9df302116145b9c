"""Convert one VCF or BCF file, once, into the form that the other jobs read."""

from contextlib import closing
from itertools import islice
from pathlib import Path

from targwas.formats.genotypes.converted import ConvertedWriter
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.vcf import VcfListing
from targwas.formats.genotypes.vcf_calls import VcfCalls
from targwas.pipeline.inputs.genotype_summary import STAGE_NAME
from targwas.pipeline.runtime.stages import Count, Stage


def convert_vcf(
    file: GenotypeFile,
    calls: Path,
    sites: Path,
    call_threshold: float | None,
    most: int | None = None,
) -> Stage:
    """With `most`, only the first so many variants."""
    with (
        closing(VcfListing(file)) as listing,
        ConvertedWriter(calls, sites, listing.samples()) as writer,
    ):
        genotypes = VcfCalls(file.data, listing, call_threshold)
        for allele in islice(genotypes, most):
            writer.append(allele.site, allele.calls, allele.dosages)
    counts = (
        Count("variants read from VCF or BCF", writer.count, "variants"),
        *(Count(what, count, "calls") for what, count in genotypes.oddities.items() if count),
    )
    notes = [_origin(genotypes.fields)]
    if listing.unended:
        notes.append(f"The last line of {Path(file.data).name} has no end. Check that it is whole.")
    return Stage(STAGE_NAME, counts, tuple(notes))


def _origin(fields: set[str]) -> str:
    calls = next(name for name in ("GP", "DS", "HDS", "GT") if name in fields)
    dosages = next((name for name in ("DS", "HDS", "GP") if name in fields), None)
    return f"The VCF's calls come from {calls}" + (
        f", and dosages from {dosages}." if dosages else "."
    )
