import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from targwas.report.figures.manhattan import lay_out, thinned_points
from targwas.report.figures.p_axis import relative_height
from targwas.results import streaming as tables
from targwas.results.tallies import GENOME_WIDE, Key
from tests.report.studies import Finished, joined, null_scan

BMI = Key("bmi", "ATE", "wtmle--glm")


@pytest.mark.parametrize("batch_rows", [701, 250_000])
def test_the_streamed_digest_equals_the_whole_table(tmp_path, monkeypatch, batch_rows):
    monkeypatch.setattr(tables, "_BATCH_ROWS", batch_rows)
    scans = joined(null_scan(2000, hits=[(5, 9), (1900, 30)]), null_scan(2000, "ldl", seed=1))
    tests = Finished(tmp_path, scans, {"report": {"top_results": 70}}).study.tests
    whole = scans[0].sort_values("neg_log10_p", ascending=False)
    assert list(tests.top["estimand_id"]) == list(whole["estimand_id"][:70])
    for trait, rows in whole.groupby("outcome"):
        series = tests.digest.series[BMI._replace(trait=trait)]
        assert len(series) == 2000
        assert series.genome_wide == (rows["p_value"] < 5e-8).sum()
        assert series.discoveries == (rows["q_value"] <= 0.05).sum()
        assert series.best_treatments == rows["treatments"].iloc[0]


def test_a_locus_has_one_lead_even_across_the_edge_of_a_megabase(tmp_path):
    tests, estimates = null_scan(300, hits=[(0, 8), (1, 10), (2, 9), (3, 7)])
    tests.loc[:3, ["chromosome", "position"]] = [
        ["1", 1_900_000], ["1", 2_100_000], ["1", 2_200_000], ["1", 3_200_000],
    ]  # fmt: skip
    leads = Finished(tmp_path, (tests, estimates)).study.tests.leads
    assert list(leads["treatments"][leads["strength"] > GENOME_WIDE]) == ["rs2", "rs4"]


@pytest.mark.parametrize(
    ("p_value", "sieve", "first"),
    [
        ("calibrated", False, "rs1"),
        ("wald", False, "rs2"),
        ("calibrated", True, "rs3"),
        ("wald", True, "rs4"),
    ],
)
def test_results_are_ranked_on_the_p_value_that_the_config_picks(tmp_path, p_value, sieve, first):
    tests, estimates = null_scan(200, hits=[(place, 7) for place in range(4)])
    names = ["neg_log10_p", "neg_log10_p_wald", "neg_log10_p_sieve", "neg_log10_p_wald_sieve"]
    tests.loc[:3, names] = 20 + 400 * np.eye(4)
    keys = {"estimation": {"p_value": p_value}, "sieve": {"enabled": sieve}}
    top = Finished(tmp_path, (tests, estimates), keys).study.tests.top
    assert (top["treatments"].iloc[0], top["strength"].iloc[0]) == (first, 420)
    assert top["strength"].notna().all()


def test_counterfactual_means_are_never_hits(tmp_path):
    effects, means = null_scan(5), null_scan(5, "height", spread=100)
    means[0]["type"] = "CM"
    keys = {
        "study": {"type": "flat", "variants": ["rs1"]},
        "estimation": {"estimators": "wtmle--glm"},
    }
    tests = Finished(tmp_path, joined(means, effects), keys).study.tests
    assert list(tests.top["type"]) == ["ATE"] * 5 + ["CM"] * 5
    assert list(tests.overview) == [BMI]


def test_subgroups_are_kept_apart(tmp_path):
    women, men = null_scan(50), null_scan(50, seed=1)
    women[0]["subgroup"], men[0]["subgroup"] = "women", "men"
    overview = Finished(tmp_path, joined(women, men)).study.tests.overview
    assert [key.trait for key in overview] == ["bmi [women]", "bmi [men]"]


def test_thinning_leaves_a_drawn_point_within_a_pixel_of_every_test(tmp_path):
    scan = null_scan(60_000, hits=[(17, 40), (50_000, 6)])
    tests = Finished(tmp_path, (scan[0], scan[1].head(0))).study.tests
    genome, top = lay_out(tests.digest.extents), tests.digest.series[BMI].best
    drawn = thinned_points(tests.path, tests.p_values, genome, {BMI: top})[BMI]
    assert len(drawn) < 30_000
    assert drawn[:, 1].max() == pytest.approx(scan[0]["neg_log10_p"].max())

    def pixels(x, y):
        return np.column_stack([1400 * x, 250 * relative_height(y, top)])

    every = pixels(genome.place(scan[0]), scan[0]["neg_log10_p"].to_numpy())
    assert KDTree(pixels(*drawn.T)).query(every, p=np.inf)[0].max() <= 1


def test_chromosomes_stand_in_order_and_unplaced_variants_after_them():
    genome = lay_out(
        {"X": (5, 50), "10": (1, 100), "2": (1, 100), "scaffold": (7, 7), "MT": (1, 9)}
    )
    assert list(genome.spans) == ["2", "10", "X", "MT", "scaffold"]
    rows = pd.DataFrame({"chromosome": ["2", "scaffold", "2", "0"], "position": [1, 7, None, 0]})
    x = genome.place(rows.assign(treatments=list("abcd")))
    np.testing.assert_allclose(x[:2], [0, 1], atol=1e-9)
    assert (x[2:] > 1.01).all()
