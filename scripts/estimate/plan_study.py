"""Expand the study's design into analyses."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.estimate.plan import PlanFiles, plan_study, write_study
from targwas.pipeline.estimate.study_files import numbered
from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.plan import arranged_for, plan_scores
from targwas.study.roles import check_prevalence

with running(snakemake) as job:
    traits = TraitFile(job.input.traits)
    check_prevalence(job.settings.case_control, traits.info)
    tables = numbered(job.input, "variants")
    study, outcomes = job.settings.study, job.settings.outcomes
    plan = plan_study(
        study, outcomes, traits, tables, job.input.called, job.settings.ctmle, job.input.filtered
    )
    scores = job.settings.scores
    plan = arranged_for(scores, plan)
    files = PlanFiles(job.output.plan, job.output.sizes, job.output.summary)
    write_study(plan, traits, files, job.output.skipped)
    if scores.wanted:
        plan_scores(plan, traits, scores, job.input.predictions or None, files.sizes)
