"""Apply the filters to one genotype file's variants."""

from targwas.cohort.filters import Thresholds
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.inputs.filtering import filter_variants
from targwas.pipeline.inputs.variants import numbered_file
from targwas.pipeline.runtime.job import running
from targwas.pipeline.runtime.stages import write_stage

with running(snakemake) as job:
    lists = {"extract": job.input.extract, "exclude": job.input.exclude}
    stage = filter_variants(
        numbered_file(job),
        TraitFile(job.input.traits),
        job.output.variants,
        lists={key: path for key, path in lists.items() if path},
        thresholds=Thresholds(**job.settings.thresholds),
        names=job.settings.names,
        call_threshold=job.settings.call_threshold,
        threads=job.threads,
    )
    write_stage(job.output.summary, stage)
