"""Spare a run on this machine the seconds that the clouds' libraries take to import."""

import os
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

#: Arguments that may call for a plugin. argparse takes the start of an option for the whole.
_MAY_NEED_PLUGINS = re.compile(
    r"-[a-zA-Z]*[eh]|--(?:exe|pro|workflow-p|he|conf|default-st|storage|slurm|aws|google|kube|clu)"
)


def leave_out_unused_plugins(config: Path, arguments: Sequence[str]) -> None:
    """Call this before Snakemake is imported, which loads every plugin that is installed."""
    if any(map(_MAY_NEED_PLUGINS.match, arguments)):
        return
    if any(name.startswith("SNAKEMAKE_") for name in os.environ):
        return
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
    from snakemake_interface_storage_plugins.registry import StoragePluginRegistry

    # A registry is made once, and searches for plugins only if it has no `plugins` yet.
    if not config.is_file() or b"://" not in config.read_bytes():
        vars(StoragePluginRegistry.__new__(StoragePluginRegistry)).setdefault("plugins", {})
    executors = ExecutorPluginRegistry.__new__(ExecutorPluginRegistry)
    vars(executors).setdefault("plugins", {})
    for name in ("local", "dryrun", "touch"):
        executors.register_plugin(name, import_module(f"snakemake.executors.{name}"))
