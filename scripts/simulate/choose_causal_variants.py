"""Choose further causal variants from summary statistics."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.estimate.study_files import numbered
from targwas.pipeline.runtime.job import running
from targwas.pipeline.simulate.variants import Genotypes, choose_causal_variants
from targwas.study.plan_file import read_plan

with running(snakemake) as job:
    genotypes = Genotypes(
        [GenotypeFile.from_paths(paths) for paths in numbered(job.input, "genotypes").values()],
        list(numbered(job.input, "variants").values()),
        TraitFile(job.input.traits).people,
        job.settings.call_threshold,
    )
    choose_causal_variants(
        dict(zip(job.settings.outcomes, numbered(job.input, "statistics").values(), strict=True)),
        read_plan(job.input.plan),
        genotypes,
        job.settings.choice,
        job.output.variants,
        job.output.summary,
    )
