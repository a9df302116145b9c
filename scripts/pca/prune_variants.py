"""Choose one genotype file's variants for the PCA."""

from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.inputs.variants import numbered_file
from targwas.pipeline.pca.variants import SiteLists, flanks_of, prune_variants
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    traits, pca = TraitFile(job.input.traits), job.settings.pca
    flanks = flanks_of(job.settings.studied, job.input.pulled, traits, pca.flank_kb)
    prune_variants(
        numbered_file(job),
        read_variant_table(job.input.variants),
        traits,
        job.output.pruned,
        job.output.quads,
        config=pca,
        lists=SiteLists(
            job.input.exclude_regions or None,
            job.input.ld_blocks or None,
            job.input.snp_qc or None,
            flanks,
        ),
        call_threshold=job.settings.call_threshold,
        threads=job.threads,
        structure_file=job.input.structure or None,
        sound=job.output.sound,
    )
