from targwas.pipeline.runtime.executors import mend_executors

buckets.mend_plugins()
if workflow.is_main_process:
    mend_executors()


def refresh_checkpoint_copies(step):
    """Snakemake fetches a checkpoint's output from a bucket only for an input function, and only if
    there is no copy. Resources and params read these small files too, and a copy may be old."""
    for file in step.output if step.is_checkpoint else []:
        if file.is_storage and file.endswith(".json"):
            address = file.storage_object.query
            if workflow.is_main_process:
                Path(file).unlink(missing_ok=True)
            elif not Path(file).exists() and buckets.exists(address):
                buckets.download(address, Path(file))
