"""The commands of a release, with their flags, work today."""

import re
import shlex

import pytest

from tests.promises.releases import TODAY
from tests.promises.study import write_study
from tests.promises.tables import assert_keeps_columns, assert_same_rows

pytestmark = pytest.mark.slow

#: Prints the help of `targwas` and of each command named, in one process.
HELP = """
import contextlib, sys
from importlib.metadata import entry_points
(main,) = {each.load() for each in entry_points(group="console_scripts", name="targwas")}
for command in sys.argv[1:]:
    sys.argv = ["targwas", *command.split(), "--help"]
    with contextlib.suppress(SystemExit):
        main()
"""


def flags(installation, commands):
    """For each command, the flags in the first column of its help."""
    pages = installation.python("-c", HELP, *commands).split("Usage:")[1:]
    lines = (re.findall(r"^  (-\w, --[\w-]+|--[\w-]+)", page, re.MULTILINE) for page in pages)
    return {
        (command, flag)
        for command, found in zip(commands, lines, strict=True)
        for flag in ", ".join(found).split(", ")
    }


def test_every_command_keeps_its_flags(release):
    listed = release.targwas("--help").partition("Commands:")[2]
    commands = ["", *re.findall(r"^  (\w+)", listed, re.MULTILINE)]
    released = flags(release, commands)
    assert {("", "--version"), ("estimate", "--propensity-bound"), ("run", "-h")} <= released
    assert released - flags(TODAY, commands) == set()


def test_the_profiles_stay(release):
    today, released = (
        {path.parent.name for path in each.source.glob("profiles/*/config.yaml")}
        for each in (TODAY, release)
    )
    assert {"slurm"} <= released <= today


def test_estimate_gives_the_same_tables(release, tmp_path):
    write_study(tmp_path)
    words = shlex.split(
        "estimate data/traits.csv --treatment smoker --treatment centre --outcome bmi "
        "--outcome asthma --confounder age --type AIE --estimator cvtmle--glm "
        "--estimator cvose--glm --positivity 0.02 --propensity-bound 0.16 --seed 3 --output"
    )
    TODAY.targwas(*words, "today", cwd=tmp_path)
    release.targwas(*words, "released", cwd=tmp_path)
    for name in ("estimates.parquet", "tests.parquet"):
        assert_same_rows(tmp_path / "today" / name, tmp_path / "released" / name)
    assert_keeps_columns(*(tmp_path / each / "skipped.parquet" for each in ("today", "released")))
