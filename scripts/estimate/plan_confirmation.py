"""Plan the second stage: the hits of the screen."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.estimate.plan import PlanFiles, plan_confirmation
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    plan_confirmation(
        job.input.plan,
        job.input.tests,
        TraitFile(job.input.traits),
        PlanFiles(job.output.plan, job.output.sizes, job.output.summary),
        p_column=job.settings.p_column,
        q_threshold=job.settings.q_threshold,
        by=job.settings.by,
        ctmle=job.settings.ctmle,
    )
