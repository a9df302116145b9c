"""Learn ancestry and inbreeding from all the genotype files, for the filters of each."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.structure import find_structure, write_structure
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    given = (getattr(job.input, f"genotypes_{number}") for number in range(len(job.input.variants)))
    structure = find_structure(
        list(map(GenotypeFile.from_paths, given)),
        map(read_variant_table, job.input.variants),
        TraitFile(job.input.traits).people,
        job.settings.pca,
        job.settings.call_threshold,
    )
    write_structure(job.output.structure, structure)
