from functools import cache

from snakemake.settings.enums import RerunTrigger

from targwas.pipeline.runtime import runs
from targwas.pipeline.runtime.executors.local import compile_ahead, lift_rate_limit


def run_record():
    return address_of(f"{cfg.output}/work/runs.json")


def this_run():
    return runs.Run.here(cfg.as_written, workflow.dag_settings.targets)


@cache
def trusted_since():
    if workflow.dag_settings.forceall:
        return 0
    record = runs.read_record(run_record())
    record.refuse_stale(this_run(), cfg.output)
    return record.trusted_since(this_run())


def redo_if_of_other_code(step, wildcards):
    """The rules' `settings` are not enough: another .snakemake folder may have recorded them."""
    since = plainly(trusted_since)
    if since and RerunTrigger.PARAMS in workflow.dag_settings.rerun_triggers:
        for file in step.expand_output(wildcards)[0]:
            made = workflow.persistence.metadata(file)
            if not made or (made.starttime or 0) < since:
                workflow.dag.forcefiles.add(file)
    return []


def guard_output():
    """The check is an input function because --forceall is not known until the jobs are planned."""
    runs.take_over_from_killed_runs()
    for step in workflow.rules:
        step.set_input(lambda wildcards, step=step: redo_if_of_other_code(step, wildcards))


def record_run(step):
    local = [file for file in user_files() if not is_remote(address_of(file))]
    record = step(runs.read_record(run_record()), this_run(), local, cfg.output)
    runs.write_record(record, run_record())


def missing_inputs():
    """The user's files that are not there, and that no rule makes."""

    def is_missing(location):
        address = address_of(location)
        if not is_remote(address):
            return not os.path.exists(location)
        provider_for(address)
        return not buckets.exists(address)

    absent = (file for file in user_files(simulating=True) if plainly(is_missing, file))
    return [file for file in absent if not any(step.is_producer(file) for step in workflow.rules)]


def refuse_missing(location):
    from targwas.pipeline.check.command import check_config

    check_config(config_under(STORAGE_PREFIX, cfg))
    raise InputError(f"{address_of(location)}: there is no such file. Check the path.")
