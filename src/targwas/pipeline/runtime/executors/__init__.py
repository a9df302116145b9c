"""What we change in how Snakemake's executors run jobs. Each change is a subclass of a plugin's."""

from dataclasses import replace
from importlib import import_module

from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

#: For each plugin that we mend: our module and class. The module says when the class can go.
MENDED = {
    "aws-batch": ("aws_batch", "AwsBatch"),
    "googlebatch": ("google_batch", "GoogleBatch"),
    "kubernetes": ("kubernetes", "Kubernetes"),
    "slurm": ("slurm", "Slurm"),
}


def mend_executors() -> None:
    """Put our subclasses in Snakemake's registry, under the plugins' own names."""
    from targwas.pipeline.runtime.executors.retries import NoRetryOnBadInput  # imports the config

    for name, plugin in ExecutorPluginRegistry().plugins.items():
        if name in ("dryrun", "touch") or issubclass(plugin.executor, NoRetryOnBadInput):
            continue
        if name in MENDED:
            module, executor = MENDED[name]
            plugin.executor = getattr(import_module(f"{__name__}.{module}"), executor)
            # Else each job begins with `pip install`, though its image has all that it needs.
            plugin.common_settings = replace(
                plugin.common_settings, auto_deploy_default_storage_provider=False
            )
        plugin.executor = type(plugin.executor.__name__, (NoRetryOnBadInput, plugin.executor), {})
