import sys

import pandas as pd
import pytest
from snakemake.cli import parse_args

from targwas.cli.app import main
from targwas.cli.folders import write_demo
from targwas.cli.launch import find_profile, snakemake_call
from targwas.config.load import load_config
from targwas.errors import InputError
from targwas.version import BUNDLE
from tests.workflow.studies import write_config, write_study


@pytest.fixture
def targwas(monkeypatch, capsys, tmp_path):
    """Gives what the command printed, or else the message that it failed with."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["targwas", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or capsys.readouterr().out

    return command


def test_init_writes_a_config_that_check_reads_and_never_overwrites_it(targwas, tmp_path):
    assert "targwas check 'my study/config.yaml'" in targwas("init", "my study")
    faults = targwas("check", "my study/config.yaml")
    assert faults.startswith("targwas: error: ")
    assert "my study/data/chr*.bed" in faults
    assert "my study/data/traits.csv" in faults
    (tmp_path / "my study" / "config.yaml").write_text("mine")
    assert "exists already" in targwas("init", "my study")
    assert "profiles/slurm/config.yaml" in targwas("init", "my study", "--profile", "slurm")
    assert (tmp_path / "my study" / "config.yaml").read_text() == "mine"


def test_check_says_what_a_run_would_do_and_cost_and_writes_nothing(targwas, tmp_path):
    controls = {"negative_controls": {"permute": "trait", "repeats": 3}}
    config = write_study(tmp_path, estimation=controls)
    before = set(tmp_path.rglob("*"))
    lines = [" ".join(line.split()) for line in targwas("check", config).splitlines()]
    assert {"600 people in the cohort", "300 estimands to test", "age: continuous"} <= set(lines)
    for start in (
        "Expected cost jobs core-hours",
        "Estimation 2 ",
        "Negative controls 6 ",
        "Sieve ",
    ):
        assert any(line.startswith(start) for line in lines), start
    assert set(tmp_path.rglob("*")) == before


def test_check_lists_faults_of_different_stages_together(targwas, tmp_path):
    write_study(tmp_path)
    study = {"type": "phewas", "variants": ["rs404"]}
    config = write_config(tmp_path, study=study, pca={"file": "pcs.tsv"}, sieve={"grm": "kin"})
    faults = targwas("check", config)
    assert [name for name in ("rs404", "pcs.tsv", "kin") if name not in faults] == []


def test_check_reads_the_start_of_each_file_of_summary_statistics(targwas, tmp_path):
    write_study(tmp_path)
    files = {
        "sound.tsv": "rsid\tp_value\nrs1\t0.5\n",
        "headers.tsv": "name\tbeta\nrs1\t0.5\n",
        "values.tsv": "rsid\tp_value\nrs1\t7\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    causal = {"summary_statistics": {"bmi": [*files, "absent.tsv"]}}
    config = write_config(
        tmp_path, simulation={"generator": "realistic", "causal_variants": causal}
    )
    faults = targwas("check", config)
    assert [name for name in (*files, "absent.tsv") if name not in faults] == ["sound.tsv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "--cores", "2", "config.yaml"], "Name the config first"),
        (
            ["init", "x", "--profile", "pbs"],
            "Choose from aws-batch, googlebatch, kubernetes, slurm",
        ),
        (["init", "/dev/null/x"], "Not a directory"),
        (["estimate", "t.csv"], "Name a column with --treatment"),
        (["estimate", "t.csv", "--treatment", "a", "--positivity", "2"], "should be less than 1"),
        (["estimate", "t.csv", "--treatment", "a", "--study", "e.yaml"], "give no others"),
    ],
)
def test_a_wrong_command_gets_a_plain_message(targwas, words, message):
    assert message in targwas(*words)


def test_estimate_gives_the_published_perinatal_value(targwas, reference_data, tmp_path):
    (table,) = (reference_data / "perinatal").glob("*.csv")
    others = ("apgar1", "apgar5", "gagebrth", "mage", "meducyrs", "sexn")
    printed = targwas(
        *("estimate", table, "--treatment", "parity01", "--outcome", "haz01"),
        *(f"--confounder={name}" for name in others),
        *("--estimator", "tmle--glm", "--propensity-bound", 0.025),
    )
    (row,) = pd.read_parquet(tmp_path / "results" / "estimates.parquet").itertuples()
    assert (row.estimate, row.ci_low) == pytest.approx((-0.185533, -0.279246), abs=5e-6)
    assert "-0.1855" in printed


def test_the_demo_is_self_contained_and_spares_a_users_study(tmp_path):
    config = load_config([write_demo(tmp_path / "demo")])
    assert config.output == str(tmp_path / "demo" / "results")
    assert config.traits.file == str(tmp_path / "demo" / "data" / "traits.csv")
    with pytest.raises(InputError, match="holds another study"):
        write_demo(write_config(tmp_path).parent)


def parsed(config, *words):
    return parse_args(snakemake_call(config, words)[1])[1]


def test_run_uses_this_machine_unless_told_otherwise(tmp_path):
    config = write_config(tmp_path)
    plain = parsed(config, "pca")
    assert (set(plain.targets), plain.logger) == ({"pca"}, ["targwas"])
    assert snakemake_call(config, [])[0] == tmp_path
    assert plain.rerun_incomplete
    assert plain.cores >= 1
    assert plain.snakefile.startswith(str(tmp_path))
    told = parsed(config, "--cores", "7", "-n", "--scheduler", "ilp")
    assert (told.cores, told.logger, told.scheduler) == (7, [], "ilp")


def test_a_profile_is_the_studys_then_the_users_then_the_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))
    plugins = "targwas.cli.launch.ExecutorPluginRegistry.get_registered_plugins"
    monkeypatch.setattr(plugins, lambda _: [])
    with pytest.raises(InputError, match="pip install snakemake-executor-plugin-slurm"):
        find_profile("slurm", tmp_path)
    with pytest.raises(InputError, match="Did you mean 'slurm'"):
        find_profile("slrum", tmp_path)
    monkeypatch.setattr(plugins, lambda _: ["slurm"])
    assert find_profile("slurm", tmp_path) == str(BUNDLE / "profiles" / "slurm")
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "home"))
    for jobs, folder in enumerate(["home/snakemake/slurm", "profiles/slurm"], start=11):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "config.yaml").write_text(f"jobs: {jobs}")
        given = parsed(write_config(tmp_path), "--profile=slurm")
        assert (given.jobs, given.cores) == (jobs, None)
