"""`targwas check` with the arguments of a run, so that it reads buckets as that run would."""

import json
import os
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import asdict
from pathlib import Path

from snakemake import cli as snakemake_cli
from snakemake_interface_storage_plugins.registry import StoragePluginRegistry

from targwas.cli.launch import with_profiles_found
from targwas.config.load import load_config
from targwas.pipeline.check.command import check_config
from targwas.pipeline.runtime.addresses import config_under
from targwas.storage import buckets


def check_as_run(config: Path, arguments: Sequence[str]) -> str:
    config = config.absolute()
    words = ["--workflow-profile=none", *with_profiles_found(arguments, config.parent)]
    given = snakemake_cli.parse_args(words)[1]
    settings = {
        name: asdict(found)
        for name, plugin in StoragePluginRegistry().plugins.items()
        if (found := plugin.get_settings(given).get_settings(None))
    }
    os.environ[buckets.SETTINGS_VARIABLE] = json.dumps(settings)
    prefix = given.default_storage_prefix if given.default_storage_provider else None
    with chdir(config.parent):
        loaded = load_config([config], snakemake_cli.parse_config(given.config))
        return check_config(config_under(prefix, loaded))
