"""Turn `targwas run CONFIG …` into a call of Snakemake."""

import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

import psutil
import yaml
from snakemake import cli as snakemake_cli
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from targwas.cli.bundle import deploy_workflow, profile_names
from targwas.errors import InputError
from targwas.formats.wording import suggestion
from targwas.version import BUNDLE

#: With any of these, the user has asked to hear from Snakemake itself.
_SNAKEMAKE_SPEAKS = ("dryrun", "verbose", "logger", "lint", "printshellcmds", "report")


def run_workflow(config: Path, arguments: Sequence[str]) -> None:
    """Exits with Snakemake's status."""
    directory, words = snakemake_call(config, arguments)
    # Not --directory, which Snakemake hands on to cloud jobs, where there is no such folder.
    with chdir(directory):
        snakemake_cli.main(words)


def snakemake_call(config: Path, arguments: Sequence[str]) -> tuple[Path, list[str]]:
    """Where to start Snakemake, and its arguments: ours first, so that the user's prevail."""
    config = config.absolute()
    arguments = with_profiles_found(arguments, config.parent)
    given = snakemake_cli.get_argument_parser().parse_args(arguments)
    workdir = Path(given.directory or _workdir(config)).absolute()
    try:
        snakefile = deploy_workflow(workdir)
    except OSError as error:
        raise InputError(
            f"Cannot write in {workdir}: {error.strerror}. Name a working folder with --directory."
        ) from None
    return Path.cwd() if given.directory else workdir, [
        *_default_profile(),
        *(_this_machine(given) if _runs_here(given) else []),
        *([] if _snakemake_speaks(given) else ["--logger", "targwas"]),
        *("--configfile", str(config), "--snakefile", str(snakefile)),
        *arguments,
    ]


def find_profile(name: str, folder: Path) -> str:
    """The study's own profiles/NAME, then wherever Snakemake looks, then the bundled one."""
    if name == "none":
        return name
    if os.sep not in name and (folder / "profiles" / name).is_dir():
        return str(folder / "profiles" / name)
    if found := snakemake_cli.get_profile_dir(name):
        return str(found[1].absolute())
    if name not in profile_names():
        raise InputError(
            f"There is no profile {name!r}.{suggestion(name, profile_names())} Give a folder that "
            f"holds a config.yaml, or one of {', '.join(profile_names())}."
        )
    if name not in ExecutorPluginRegistry().get_registered_plugins():
        raise InputError(
            f"The profile {name} needs a plugin: pip install snakemake-executor-plugin-{name}"
        )
    return str(BUNDLE / "profiles" / name)


def with_profiles_found(arguments: Sequence[str], folder: Path) -> list[str]:
    words: list[str] = []
    for argument in arguments:
        if argument.startswith("--profile="):
            words += ["--profile", find_profile(argument.removeprefix("--profile="), folder)]
        else:
            words.append(
                find_profile(argument, folder) if words[-1:] == ["--profile"] else argument
            )
    return words


def _workdir(config: Path) -> Path:
    """Snakemake's memory of a study stays with its config, wherever the command is typed."""
    return config.parent if os.access(config.parent, os.W_OK) else Path.cwd()


def _default_profile() -> list[str]:
    """As arguments, since Snakemake announces each profile that it loads."""
    keys = yaml.safe_load((BUNDLE / "profiles" / "default" / "config.yaml").read_text())
    flags = [f"--{key}" if value is True else f"--{key}={value}" for key, value in keys.items()]
    return ["--workflow-profile=none", *flags]


def _runs_here(given: Namespace) -> bool:
    return given.profile in (None, ["none"]) and given.executor in (None, "local")


def _this_machine(given: Namespace) -> list[str]:
    """Use every core, but start no more jobs than there is memory for."""
    cores = [] if given.cores or given.jobs else ["--cores", "all"]
    return [*cores, "--resources", f"mem_mb={psutil.virtual_memory().total // 2**20}"]


def _snakemake_speaks(given: Namespace) -> bool:
    return given.quiet is not None or any(getattr(given, name) for name in _SNAKEMAKE_SPEAKS)
