import re

import pandas as pd
import pytest
from pydantic import ValidationError

from targwas.config.report import ReportConfig
from targwas.pipeline.runtime.stages import Count, Stage
from targwas.report.figures.published import published_blocks
from targwas.report.findings import answer
from targwas.report.left_out import left_out_blocks
from targwas.report.methods_text import methods_blocks
from targwas.report.result_tables import controls_table
from targwas.results.skips import tally_skips
from tests.report.studies import Finished, as_rows, joined, null_scan, warnings_in

CONTROLLED = {"estimation": {"negative_controls": {"permute": "trait"}}}


def test_a_sound_scan_opens_with_its_hits_and_no_warning(tmp_path):
    controls = null_scan(3000, seed=5)[0].assign(permuted="trait", permutation=1)
    study = Finished(
        tmp_path, null_scan(3000, hits=[(9, 10), (2000, 6)]), CONTROLLED, controls=controls
    ).study
    headline, leads = answer(study, [])
    assert headline.items[0] == ("2", "tests with p < 5e-8")
    first = as_rows(leads)[0]
    assert (first["Lead"], first["Joint p"]) == ("rs10", "3.7e-44")  # χ²₂ = 200, so p = e⁻¹⁰⁰
    assert first["Change"] == "T/T → T/C\nT/C → C/C\nDifference"
    assert first["Estimate (95% CI)"].startswith("0.50 (0.40, 0.60)\n")
    real, permuted = as_rows(controls_table(study))
    assert (real["p < 5e-8"], permuted["p < 5e-8"]) == ("2", "0")
    assert permuted["p < 0.05"] == f"{(controls['p_value'] < 0.05).mean():.1%}"


@pytest.mark.parametrize(("spread", "words"), [(1.2, "inflated for ldl"), (0.8, "larger than")])
def test_only_the_trait_whose_p_values_are_off_is_warned_of(tmp_path, spread, words):
    scans = joined(null_scan(3000), null_scan(3000, "ldl", spread=spread))
    (warning,) = warnings_in(answer(Finished(tmp_path, scans).study, []))
    assert words in warning
    assert "bmi" not in warning


def test_a_failed_negative_control_is_warned_of(tmp_path):
    controls = null_scan(3000, hits=[(3, 6)])[0].assign(permuted="trait", permutation=1)
    study = Finished(tmp_path, null_scan(3000), CONTROLLED, controls=controls).study
    (warning,) = warnings_in(answer(study, []))
    assert "1 of 3,000 tests by wtmle--glm have p < 5e-08" in warning


def test_flagged_discoveries_and_hits_by_wald_alone_are_warned_of(tmp_path):
    tests, estimates = null_scan(300, hits=[(0, 9)])
    tests.loc[[0, 1], "flags"] = "few_cases;weak_overlap"
    tests.loc[2, "neg_log10_p_wald"] = 60
    study = Finished(tmp_path, (tests, estimates), {"estimation": {"p_value": "wald"}}).study
    flagged, wald = warnings_in(answer(study, []))
    assert "Flags mark 1 of the discoveries" in flagged
    assert "passes 5e-8 in 1 test where the calibrated one does not" in wald


def test_the_sieve_s_interval_is_the_one_shown(tmp_path):
    tests, estimates = null_scan(300, hits=[(0, 10)])
    tests.loc[0, "neg_log10_p_sieve"] = 12
    estimates.loc[0, ["std_error_sieve", "ci_low_sieve", "ci_high_sieve"]] = 0.1, 0.3, 0.7
    study = Finished(tmp_path, (tests, estimates), {"sieve": {"enabled": True}}).study
    first = as_rows(answer(study, [])[-1])[0]
    assert first["Joint p"] == "1.0e-12"
    assert first["Estimate (95% CI)"].startswith("0.50 (0.30, 0.70)\n")


def test_two_stages_take_inflation_from_the_screen_and_hits_from_the_second(tmp_path):
    screen = null_scan(3000, hits=[(0, 9), (1, 9)])
    confirmed = null_scan(2, hits=[(0, 8), (1, 1)], estimator="cvwtmle--tunedxgboost")
    study = Finished(tmp_path, joined(screen, confirmed), {"estimation": {"screen": {}}}).study
    shown = {meaning: value for value, meaning in answer(study, [])[0].items}
    assert (shown["tests with p < 5e-8"], shown["tests, of 1 trait"]) == ("1", "3,000")
    assert float(shown["genomic inflation λ"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("hide", [False, True])
def test_what_was_left_out_is_counted_and_small_counts_can_be_hidden(tmp_path, hide):
    reasons = ["rare cell: C/C has 13 people"] * 2 + ["constant trait: all are equal"]
    skipped = pd.DataFrame({"outcome": "bmi", "case": ["C/C", "C/C", ""], "reason": reasons})
    counts = (Count("people withdrawn", 17, "people"), Count("variants dropped", 4, "variants"))
    stage = Stage("Traits", counts, ("Sex is missing for 11 people.",))
    finished = Finished(tmp_path, null_scan(5), {"report": {"hide_small_counts": hide}}, skipped)
    *_, causes, counted, notes = left_out_blocks(
        [stage], tally_skips(finished.skipped_path), finished.study.disclosure
    )
    assert [(row["Cause"], row["Count"]) for row in as_rows(causes)] == [
        ("rare cell", "2"),
        ("constant trait", "1"),
    ]
    assert counted.rows[1][0].lines == ("4",)
    shown = repr([causes, counted, notes])
    assert [count in shown for count in ("13", "17", "11")] == [not hide] * 3


def test_published_estimates_meet_their_own_change(tmp_path):
    named = {"outcome": "bmi", "treatments": "rs1"}
    estimates = [
        named | {"control": "T/C", "case": "C/C", "estimate": 0.4, "interval": [0.3, 0.5]},
        named | {"estimate": 0.45},
        named | {"treatments": "rs999", "estimate": 1},
    ]
    keys = {"report": {"published": {"source": "A paper", "estimates": estimates}}}
    study = Finished(tmp_path, null_scan(5, hits=[(0, (4, 10))]), keys).study
    table = published_blocks(study.report.published, study.estimates)[1]
    assert [(row["Change"], row["This study (95% CI)"], row["Gap"]) for row in as_rows(table)] == [
        ("T/C → C/C", "0.50 (0.40, 0.60)", "+2.0"),
        ("T/T → T/C", "0.20 (0.10, 0.30)", "−5.0"),
        ("T/C → C/C", "0.50 (0.40, 0.60)", "+1.0"),
        ("", "not estimated", ""),
    ]


def methods_of(tmp_path, keys, **filters):
    finished = Finished(tmp_path, null_scan(5), keys)
    *paragraphs, references = methods_blocks(finished.study, finished.config.pca, 4, filters)
    return " ".join(paragraphs), references


def test_the_methods_say_and_cite_only_what_was_done(tmp_path):
    plain, few = methods_of(tmp_path, {})
    estimation = {
        "estimators": "cvtmle--sl--glm", "p_value": "wald", "multiple_testing": "bonferroni",
        "prevalence": {"gout": 0.025}, "screen": {},
    }  # fmt: skip
    rich, many = methods_of(
        tmp_path, {"estimation": estimation, "sieve": {"enabled": True}}, min_mac=20, keep=True
    )
    for words in (
        "allele count of at least 20",
        "People were included",
        "Super Learner",
        "sieve",
        "Hotelling",
        "Bonferroni",
        "2.5% for gout",
        "p = 1",
    ):
        assert words in rich
        assert words not in plain
    for words in ("4 genetic principal components", "chromosome", "calibrated", "Hochberg"):
        assert words in plain
    for paragraph, references in ((plain, few), (rich, many)):
        cited = list(dict.fromkeys(re.findall(r"\[(\d+)\]", paragraph)))
        assert cited == [str(number + 1) for number in range(len(references.items))]
    assert "Super Learner" in many.items[int(re.search(r"Super Learner \[(\d+)", rich)[1]) - 1]


def test_the_gwas_ssf_export_asks_for_the_genome_build():
    with pytest.raises(ValidationError, match="set `genome_build`"):
        ReportConfig(exports="gwas-ssf")
