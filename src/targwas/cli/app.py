"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from targwas.cli.estimate import estimate
from targwas.cli.plugins import leave_out_unused_plugins
from targwas.errors import FAILURE_MARK, InputError
from targwas.numba_cache import use_numba_cache
from targwas.pipeline.runtime import warm
from targwas.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The study's config file.")]
_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a trait's name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    use_numba_cache()
    # Imports make no garbage, and the search for it takes a fifth of their time, and more at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if sys.argv[1:2] == ["estimate"]:
        sys.modules["sklearn"] = None  # type: ignore[assignment]  # see `warm.import_lean_xgboost`
    try:
        app(prog_name="targwas")
    except InputError as error:
        sys.exit(f"{FAILURE_MARK}{error}")
    except OSError as error:
        if not error.filename:
            raise
        sys.exit(f"{FAILURE_MARK}{error.filename}: {error.strerror}.")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"targwas {__version__}")
        raise typer.Exit


@app.callback()
def targwas(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Targeted learning for GWAS, PheWAS and interaction studies in biobanks."""


@app.command(context_settings=_PASS_ON)
def demo(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DIR]", help="By default targwas-demo.", show_default=False),
    ] = None,
    paper: Annotated[
        bool,
        typer.Option(
            "--paper", help="Instead, write a simulated UK Biobank and the paper's studies of it."
        ),
    ] = False,
) -> None:
    """Simulate a small cohort in DIR, and analyse it into DIR/results.

    Further arguments go to Snakemake, as for `run`.
    """
    from targwas.cli.folders import write_demo, write_paper

    words = list(words or [])
    folder = Path(words.pop(0) if words and not words[0].startswith("-") else "targwas-demo")
    if paper:
        print(write_paper(folder))
        return
    warm.start_early(words)
    config = write_demo(folder)
    leave_out_unused_plugins(config, words)
    from targwas.cli.launch import run_workflow

    print(f"The simulated cohort is in {folder / 'data'}; truth.tsv there has its true effects.")
    run_workflow(config, words)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")],
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Also write this profile, for your site's settings: slurm, aws-batch, "
            "googlebatch or kubernetes.",
        ),
    ] = None,
) -> None:
    """Write a commented config to start from."""
    from targwas.cli.folders import write_template

    for path in write_template(folder, profile):
        print(f"Wrote {path}")
    print(f"Fill it in, then: targwas check {shlex.quote(str(folder / 'config.yaml'))}")


@app.command(context_settings=_PASS_ON | {"allow_interspersed_args": False})
def check(context: typer.Context, config: ConfigFile) -> None:
    """Validate a config and its inputs, and say what a run would do and cost.

    After CONFIG, give the run's --profile or --storage-* arguments, to read buckets as it will.
    """
    if config.name.startswith("-"):
        raise InputError(f"Name the config first: targwas check CONFIG {config} …")
    if context.args:
        from targwas.cli.check import check_as_run

        print(check_as_run(config, context.args))
    else:
        from targwas.pipeline.check.command import check_study

        print(check_study(config))


@app.command(context_settings=_PASS_ON | {"allow_interspersed_args": False})
def run(context: typer.Context, config: ConfigFile) -> None:
    """Run a study, or what is left of it.

    Arguments after CONFIG go to Snakemake: --cores 8 (by default, all), --profile slurm,
    --dry-run, or one of the targets pca, dataset, grm and simulate. It runs in CONFIG's folder.
    """
    warm.start_early(context.args)
    leave_out_unused_plugins(config, context.args)
    from targwas.cli.launch import run_workflow
    from targwas.config.load import load_config

    if config.name.startswith("-"):
        raise InputError(f"Name the config first: targwas run CONFIG {config} …")
    if "--config" not in context.args:
        load_config([config])
    run_workflow(config, context.args)


app.command()(estimate)
