"""Take the polygenic scores from another tool's predictions."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_components
from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.given import take_given
from targwas.pipeline.scores.plan import GIVEN, read_batch

with running(snakemake) as job:
    take_given(
        read_batch(job.input.plan, GIVEN),
        dict(zip(job.settings.outcomes, job.input.predictions, strict=True)),
        TraitFile(job.input.traits),
        read_components(job.input.pcs),
        job.output.scores,
        job.output.records,
    )
