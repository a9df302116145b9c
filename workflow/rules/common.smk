import dataclasses
import glob
import json
import os
import sys
from functools import cache, partial
from pathlib import Path

from snakemake.exceptions import IncompleteCheckpointException
from snakemake.io import is_flagged
from snakemake.iocontainers import InputFiles

from targwas.config.load import load_config
from targwas.config.section import is_remote
from targwas.errors import FAILURE_MARK, InputError
from targwas.storage import buckets
from targwas.pipeline.runtime import resources as requests
from targwas.pipeline.runtime.addresses import address_under, config_under
from targwas.version import source_fingerprint


def plainly(function, *arguments):
    """Call it; a fault in the user's input ends the run with its message and no traceback."""
    try:
        return function(*arguments)
    except InputError as error:
        print(f"{FAILURE_MARK}{error}", file=sys.stderr)
        sys.exit(1)


# There is no `configfile:` directive: Snakemake would merge the demo into a user's study.
IS_DEMO = not workflow.configfiles
cfg = plainly(
    load_config,
    [Path(file) for file in workflow.configfiles]
    or [Path(workflow.current_basedir.get_path_or_uri(True), "../../config/config.yaml")],
    workflow.config_settings.config,
)
if cfg.study_file:
    # Snakemake ships its config files to jobs that share no file system with it.
    workflow.configfiles.append(cfg.study_file)

DEFAULTS = workflow.storage_settings
STORAGE_PREFIX = DEFAULTS.default_storage_prefix if DEFAULTS.default_storage_provider else None
address_of = partial(address_under, STORAGE_PREFIX)


@cache
def name_the_payer():
    """A project in the arguments or the profile prevails over that of the environment."""
    given = workflow.storage_provider_settings["gcs"].get_settings(None)
    if given and given.project:
        return
    if not (project := buckets.paying_project()):
        raise InputError(
            "A run that uses gs:// addresses needs a Google Cloud project, which pays for its "
            "requests. Name it with --storage-gcs-project, or in GOOGLE_CLOUD_PROJECT."
        )
    workflow.storage_registry.register_storage("gcs", project=project)


def provider_for(address):
    """Snakemake's provider for a bucket, whose settings our own requests then use too."""
    name = plainly(buckets.plugin_for, address)
    if name == "gcs":
        plainly(name_the_payer)
    provider = getattr(storage, name)
    shared = json.loads(os.environ.get(buckets.SETTINGS_VARIABLE, "{}"))
    if name not in shared:
        in_use = provider(address).flags["storage_object"].provider.settings
        shared[name] = dataclasses.asdict(in_use)
        os.environ[buckets.SETTINGS_VARIABLE] = json.dumps(shared)
    return provider


def stored(location):
    """A file that the config names, or a list of them, as a rule's input or output."""
    if not isinstance(location, str):
        return [stored(item) for item in location]
    address = plainly(address_of, location)
    return provider_for(address)(address) if is_remote(address) else location


def in_part(location):
    """As `stored`, for a .bed, .pgen or .bgen: only what the job reads of it leaves its bucket."""
    address = plainly(address_of, location)
    return provider_for(address)(address, retrieve=False) if is_remote(address) else location


def matching(pattern):
    """The files that a glob matches, on disk or in a bucket, sorted."""
    address = plainly(address_of, pattern)
    if not is_remote(address):
        return sorted(filter(os.path.isfile, glob.glob(pattern)))
    provider_for(address)
    prefix = address.removesuffix(pattern)
    return sorted(found.removeprefix(prefix) for found in plainly(buckets.list_matches, address))


def result(name):
    return stored(f"{cfg.output}/{name}")


def work(name):
    return result(f"work/{name}")


def logged(name):
    return result(f"logs/{name}.log")


def transient(file):
    """As `temp`, which Snakemake refuses for a file in a bucket. There the file is kept."""
    return file if is_flagged(file, "storage_object") else temp(file)


def settings(**values):
    """What a rule depends on. Snakemake notices a change to a dict, but not to a bare section."""
    return {"code": source_fingerprint(), **values}


def size_mb(*files):
    """The size of inputs, each a file or a list of files, for use in a resource's function."""
    flat = [f for item in files for f in ([item] if isinstance(item, str) else item)]
    return InputFiles(toclone=flat).size_mb


def evaluated(need, wildcards, input):
    """A dry run asks also of jobs that wait for a checkpoint. Snakemake would crash on those."""
    if any(is_flagged(file, "checkpoint_target") for file in input):
        return 0
    try:
        return need(wildcards, input) if callable(need) else need
    except IncompleteCheckpointException:
        return 0


def memory(needed_mb=0):
    """`mem_mb` for a job whose data take `needed_mb`: a number, or a function."""
    return lambda wildcards, input, attempt: requests.memory_mb(
        evaluated(needed_mb, wildcards, input), attempt
    )


def minutes(expected=0):
    """`runtime` for a job that is expected to take so many minutes."""
    return lambda wildcards, input, attempt: requests.runtime_minutes(
        evaluated(expected, wildcards, input), attempt
    )


def fetched_mb(input):
    """What a job with no shared file system copies to its own disk."""
    left = [f for f in input if f.is_storage and f.should_not_be_retrieved_from_storage]
    return input.size_mb - max(size_mb(left) - requests.FETCHED_PART_MB, 0)


def disk(written_mb=0):
    """`disk_mb` for a job that writes `written_mb`."""
    return lambda wildcards, input, attempt: requests.disk_mb(
        fetched_mb(input), evaluated(written_mb, wildcards, input), attempt
    )
