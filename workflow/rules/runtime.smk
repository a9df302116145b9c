from functools import cache

from targwas.pipeline.runtime import runs


def run_record():
    return address_of(f"{cfg.output}/work/runs.json")


def this_run():
    return runs.Run.here(VERSION + cfg.as_written, workflow.dag_settings.targets)


@cache
def refuse_stale_results():
    if not workflow.dag_settings.forceall:
        runs.read_record(run_record()).refuse_stale(this_run(), cfg.output)
    return []


def guard_output():
    """The check is an input function because --forceall is not known until the jobs are planned."""
    runs.take_over_from_killed_runs()
    for step in workflow.rules:
        step.set_input(lambda wildcards: plainly(refuse_stale_results))


def record_run(step):
    local = [file for file in user_files() if not is_remote(address_of(file))]
    record = step(runs.read_record(run_record()), this_run(), local, cfg.output)
    runs.write_record(record, run_record())
