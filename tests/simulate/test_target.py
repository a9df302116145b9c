from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.simulate.files import StoredDensities
from targwas.pipeline.simulate.scenarios import planned_scenarios, treatment_key
from targwas.simulation.generators import realistic_generator
from tests.workflow.studies import call


def weighted_effects(work):
    """Both changes of the first scenario, by inverse propensity weighting of a large sample."""
    inputs = SimpleNamespace(
        plans=[work / "study/first.plan.parquet"],
        traits=work / "traits.parquet",
        pcs=work / "pca/components.parquet",
        called=[work / "pulled/0.parquet"],
    )
    study = open_study(inputs, {"call_threshold": None, "prevalence": {}})
    (planned,) = planned_scenarios(study, range(1))
    densities = StoredDensities(list(work.glob("simulation/*/*.npz")))
    generator = realistic_generator(
        planned.cohort,
        planned.causal_variants([work / "simulation/causal_variants.npz"]).calls,
        [densities[treatment_key(planned.sample, 0)]],
        densities[planned.outcome_key],
    )
    rng = np.random.default_rng(0)
    rows, treatments = generator.draw_treatments(1_000_000, rng)
    y, (levels,) = generator.draw_outcome(rows, treatments, rng).outcome.values, treatments
    weights = 1 / generator.propensities[0][levels, rows]
    return np.diff(np.bincount(levels, weights * y) / np.bincount(levels, weights))


@pytest.mark.slow
def test_both_generators_run_on_the_mouse_data(reference_data, tmp_path):
    mouse, config = reference_data / "mouse", tmp_path / "study.yaml"
    (tmp_path / "hits.txt").write_text("SNP PV\nrs13482940 1e-30\nrs3724616 1e-8\n")
    study = {
        "genotypes": {"plink": str(mouse / "mouse.bed")},
        "traits": {"file": str(mouse / "traits.csv"), "outcomes": ["cd8", "cd8_high"]},
        "pca": {"file": str(mouse / "pcs_without_chr17.tsv")},
        "study": {"type": "phewas", "variants": ["rs3669120"], "outcome_extra_covariates": ["sex"]},
        "estimation": {"estimators": "wtmle--glm"},
    }
    simulation = {
        "sample_sizes": [1400],
        "replicates": 100,
        "causal_variants": {"summary_statistics": {"cd8": "hits.txt"}},
    }

    def simulate(generator):
        keys = study | {"simulation": simulation | {"generator": generator}}
        config.write_text(yaml.safe_dump(keys))
        call("targwas", "run", config, "simulate", "--cores", 2)
        return pd.read_parquet(tmp_path / "results/simulation.parquet")

    null, realistic = simulate(None), simulate("realistic")

    assert (null["generator"] == "null").all()
    assert (null["type1_error"] < 0.13).all()
    assert (realistic["power"] > 0.4).all()
    for table in (null, realistic):
        assert table["outcome"].tolist() == ["cd8", "cd8_high"]
        assert (table["n_failed"] == 0).all()
    assert (null["coverage"] > 0.85).all()
    # Mice cluster in families, so `glm` is wrong about both Q and g and need not cover. The truth
    # is checked instead by weighting with the generator's own propensity, which has no bias.
    components = pd.read_parquet(tmp_path / "results/simulation/components.parquet")
    truth = components.query("outcome == 'cd8' and type == 'ATE'")["truth"]
    assert truth.tolist() == pytest.approx(weighted_effects(tmp_path / "results/work"), abs=0.03)
    densities = pd.read_parquet(tmp_path / "results/simulation/densities.parquet")
    # The stronger association is of an unplaced variant.
    assert densities.set_index("variable").loc["cd8", "causal_variants"] == "rs3724616"
    assert (tmp_path / "results/simulation.html").exists()
