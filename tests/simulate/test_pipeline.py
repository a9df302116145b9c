"""The jobs of the `simulate` target, run one after another without Snakemake."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from targwas.config.simulation import CausalVariantsConfig, SimulationConfig
from targwas.errors import InputError
from targwas.formats.genotypes.files import find_genotype_files
from targwas.pipeline.inputs.variants import list_variants
from targwas.pipeline.runtime.stages import read_stage
from targwas.pipeline.simulate.densities import fit_outcomes, fit_treatments
from targwas.pipeline.simulate.files import read_causal_variants
from targwas.pipeline.simulate.replicates import simulate_chunk
from targwas.pipeline.simulate.scoring import score_simulation
from targwas.pipeline.simulate.variants import Genotypes, choose_causal_variants
from targwas.report.figures.simulation import simulation_plots
from targwas.report.figures.style import as_png, figure_style
from targwas.simulation.jobs import replicate_jobs
from targwas.study.plan_file import read_plan
from targwas.study.sizes import Sizes
from tests.estimate.small import small_cohort

TABLES = ("simulation", "components", "estimates", "tests", "densities")
STUDY = {
    "type": "flat",
    "estimands": [{"type": "ATE"}, {"type": "AIE"}],
    "variants": ["a"],
    "extra_treatments": ["smoker"],
    "extra_confounders": ["sex"],
}
REALISTIC = {"generator": "realistic", "density": {"widths": [2], "max_epochs": 1}}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return small_cohort(tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="module")
def run(cohort):
    return cohort.run(STUDY, ["y"])


def simulate(run, seed=0, causal=(), density_jobs=1, **keys):
    config = SimulationConfig.model_validate({"sample_sizes": 400, "replicates": 3} | keys)
    study, work = run.open(), Path(tempfile.mkdtemp(dir=run.work))
    sizes = Sizes.from_json((run.work / "first.sizes").read_text())
    densities = []
    for role in ("treatment", "outcome") if config.generator == "realistic" else ():
        for numbers in [range(99)] if density_jobs == 1 else [range(1), range(1, 99)]:
            densities.append(work / f"density{len(densities)}")
            if role == "treatment":
                fit_treatments(study, numbers, config.density, seed, densities[-1])
            else:
                fit_outcomes(study, numbers, causal, config.density, seed, densities[-1])
    jobs = replicate_jobs(sizes, config, run.config.estimation, pcs=0)
    pieces = [[work / f"{table}{job.name}" for job in jobs] for table in ("estimates", "tests")]
    settings, fitted = run.config.estimation.settings(seed), {"densities": densities}
    for job, *own in zip(jobs, *pieces, strict=True):
        simulate_chunk(study, job.numbers, config, settings, *own, causal_variants=causal, **fitted)
    outputs = {name: (work / name, work / f"{name}.gz") for name in TABLES}
    score_simulation(*pieces, densities, config, outputs, work / "stage")
    tables = {name: pd.read_parquet(work / name) for name in TABLES}
    return tables | {"stage": read_stage(work / "stage"), "files": densities}


@pytest.fixture(scope="module")
def realistic(run):
    return simulate(run, **REALISTIC)


def test_the_same_seed_gives_the_same_tables_however_they_are_chunked(run, realistic):
    keys = {"sample_sizes": [300, 400], "replicates": 2}
    pairs = [
        (realistic, simulate(run, density_jobs=2, replicates_per_chunk=2, **REALISTIC)),
        (simulate(run, **keys), simulate(run, replicates_per_chunk=3, **keys)),
    ]
    for whole, chunked in pairs:
        assert whole["estimates"]["estimate"].is_unique
        for name in TABLES:
            pd.testing.assert_frame_equal(whole[name], chunked[name], check_exact=True)
    reseeded = simulate(run, seed=1, **keys)["estimates"]["estimate"]
    assert not reseeded.isin(pairs[1][0]["estimates"]["estimate"]).any()


def test_the_truth_is_labelled_as_the_studys_estimates_are_and_lies_near_them(run, realistic):
    both = realistic["components"].merge(
        run.estimates, on=["estimand_id", "type", "control", "case"]
    )

    assert len(both) == len(run.estimates) == len(realistic["components"])
    assert (abs(both["truth"] - both["estimate"]) < 2 * both["std_error"]).all()


def test_each_density_is_fitted_once_and_stored_as_plain_arrays(realistic):
    assert realistic["densities"][["variable", "given"]].to_numpy().tolist() == [
        ["a", ""],
        ["smoker", ""],
        ["y", "a"],
        ["y", "smoker"],
        ["y", "a;smoker"],
    ]
    with np.load(realistic["files"][0], allow_pickle=False) as arrays:
        assert {arrays[name].dtype.kind for name in arrays} == {"f", "i", "U"}


def test_the_figures_show_the_tables_numbers(realistic):
    summary = realistic["simulation"].assign(outcome="cost in $ or $k", coverage=[0.5, 0.6, 0.7])
    components = realistic["components"].query("type == 'ATE'")
    components = components.assign(
        min_cell_frequency=[0.003, 0.02, 0.3], coverage=[0.3, 0.85, 0.95]
    )
    with figure_style():
        plots = simulation_plots(summary, components, realistic["densities"])
        assert as_png(plots[0].figure).startswith(b"\x89PNG")

    assert len(plots) == 4
    assert plots[0].figure.axes[0].lines[0].get_xdata().tolist() == [0.5, 0.6, 0.7]
    thresholds, means = plots[1].figure.axes[0].lines[2].get_data()
    assert thresholds == pytest.approx([0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5])
    assert means == pytest.approx([0.7, 0.9, 0.9, 0.9, 0.95, 0.95, 0.95, np.nan], nan_ok=True)


def test_a_subgroup_too_small_for_a_density_is_counted_as_failed(cohort):
    subgroups = {"few": {"age": 40, "diet": "vegan"}, "men": {"sex": "male"}}
    study = {"type": "phewas", "variants": ["a"], "subgroups": subgroups}
    tables = simulate(cohort.run(study, ["y"]), **REALISTIC)
    rows = tables["simulation"].set_index("subgroup")

    assert rows.loc[["few", "men"], "n_failed"].tolist() == [3, 0]
    assert rows.loc["few", "failure"].startswith("too few people")
    assert "Causes of failure: too few people" in tables["stage"].notes[-1]


def choose(cohort, run, folder, outcome, lines):
    (folder / "hits").write_text("SNP PV\n" + lines)
    files = find_genotype_files(str(cohort.folder / "*.bed")).all
    tables = [folder / f"variants{number}" for number in range(len(files))]
    for file, table in zip(files, tables, strict=True):
        list_variants(file, table)
    choose_causal_variants(
        {outcome: [folder / "hits"]},
        read_plan(run.plans[0]),
        Genotypes(files, tables, run.traits.people, None),
        CausalVariantsConfig(),
        folder / "causal",
        folder / "stage",
    )
    return [folder / "causal"]


def test_causal_variants_come_from_the_right_rows_of_the_right_files(cohort, run, tmp_path):
    lines = "a 1e-30\ncommon 1e-20\nc 1e-10\nb 1e-9\nabsent 1e-8\nx 0.1\n"
    causal = choose(cohort, run, tmp_path, "y", lines)
    chosen = read_causal_variants(causal, "y", len(cohort.people))

    assert chosen.names == ["c", "b"]
    assert (chosen.calls == cohort.people[["c", "b"]].fillna(-1).to_numpy().T).all()
    densities = simulate(run, causal=causal, replicates=2, **REALISTIC)["densities"]
    assert densities["causal_variants"].tolist() == ["", "", "c;b", "c;b", "c;b"]


@pytest.mark.parametrize(
    ("outcome", "cause"),
    [("Y", "'Y', which is not an outcome.*Did you mean 'y'"), ("y", "None of the 1 .*'rs1'")],
)
def test_summary_statistics_that_do_not_fit_the_study_are_refused(
    cohort, run, tmp_path, outcome, cause
):
    with pytest.raises(InputError, match=cause):
        choose(cohort, run, tmp_path, outcome, "rs1 1e-9\n")


@pytest.mark.slow
@pytest.mark.parametrize("prevalence", [{}, {"ill": 0.05}], ids=["cohort", "case-control"])
def test_estimates_of_every_kind_centre_on_their_truth(cohort, prevalence):
    estimands = [{"type": "PER_ALLELE"}, {"type": "ATE", "scale": "risk_ratio"}]
    study = {"type": "phewas", "variants": ["b", "x"], "estimands": estimands}
    run = cohort.run(study, ["ill"] if prevalence else ["ill", "y"], prevalence=prevalence)
    rows = simulate(run, sample_sizes=100_000, replicates=2, **REALISTIC)["estimates"]
    assert rows["estimate"].notna().all()
    assert set(rows["treatments"]) == {"b", "x"}
    assert ((rows["estimate"] - rows["truth"]).abs() < 4 * rows["std_error"]).all()
    planted = rows[(rows["treatments"] == "b") & (rows["outcome"] == "ill")]
    planted = planted[planted["type"] != "ALLELIC_DIFFERENCE"]
    assert set(planted["type"]) == {"PER_ALLELE", "ATE"}
    assert (planted["truth"] > 5 * planted["std_error"]).all()
