import gzip
import hashlib
import io
import math
import re
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from targwas.pipeline.report.export import write_without_small_counts
from targwas.results import streaming as tables
from targwas.results.exports import targene as targene_summary
from targwas.results.exports.gwas_ssf import write_gwas_ssf
from tests.report.studies import AWKWARD_NAMES, Finished, joined, null_scan, per_allele, retyped

MANDATORY = [
    "chromosome", "base_pair_location", "effect_allele", "other_allele", "beta", "standard_error",
    "effect_allele_frequency", "p_value",
]  # fmt: skip


def exported(folder, scan, **report):
    study = Finished(folder, scan, {"report": {"genome_build": "GRCh38", **report}}).study
    write_gwas_ssf(study, ["PC1", "age"], folder / "ssf.zip")
    with zipfile.ZipFile(folder / "ssf.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def table_of(data):
    text = io.BytesIO(gzip.decompress(data))
    return pd.read_csv(text, sep="\t", dtype={"p_value": str}, keep_default_na=False)


def test_gwas_ssf_holds_each_change_with_the_minor_allele_as_its_effect(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BATCH_ROWS", 100)
    tests, estimates = null_scan(150, hits=[(3, 60)])
    files = exported(tmp_path, (tests, estimates))
    for change, case in (("0_to_1", "T/C"), ("1_to_2", "C/C")):
        name = f"1_bmi.{change}.wtmle--glm.tsv.gz"
        table, ours = table_of(files[name]), estimates[estimates["case"] == case]
        assert list(table.columns[:8]) == MANDATORY
        assert list(table["rsid"]) == list(ours["treatments"])
        assert list(table["base_pair_location"]) == list(ours["position"])
        assert set(table["effect_allele"] + table["other_allele"]) == {"CT"}
        np.testing.assert_allclose(table["beta"], ours["estimate"], rtol=1e-6)
        np.testing.assert_allclose(table["ci_lower"], ours["ci_low"], rtol=1e-6)
        np.testing.assert_allclose(
            table["effect_allele_frequency"], tests["minor_allele_frequency"], rtol=1e-6
        )
        strengths = [-float(Decimal(p).log10()) for p in table["p_value"]]
        np.testing.assert_allclose(strengths, ours["neg_log10_p"], atol=1e-5)
        metadata = yaml.safe_load(files[f"{name}-meta.yaml"])
        assert metadata["data_file_md5sum"] == hashlib.md5(files[name]).hexdigest()
        assert (metadata["genome_assembly"], metadata["trait_description"]) == ("GRCh38", ["bmi"])


def test_what_gwas_ssf_cannot_hold_is_counted_in_the_index(tmp_path):
    tests, estimates = null_scan(6)
    first = estimates.index[estimates["case"] == "T/C"]
    estimates.loc[first[0], "chromosome"] = "X"
    estimates.loc[first[1], "chromosome"] = "scaffold_9"
    estimates.loc[first[2], "position"] = None
    estimates.loc[first[3], ["control", "case"]] = "I/I", "I/D"
    estimates.loc[first[4], ["control", "case"]] = "T/C", "T/T"
    files = exported(tmp_path, (tests, estimates))
    table = table_of(files["1_bmi.0_to_1.wtmle--glm.tsv.gz"])
    assert (list(table["rsid"]), table["chromosome"][0]) == (["rs1", "rs6"], 23)
    index = {entry["change"]: entry for entry in yaml.safe_load(files["index.yaml"])}
    assert sorted(index["0_to_1"]["left_out"].values()) == [1, 1, 1]
    assert index["other"]["file"] is None


def test_a_trait_s_name_never_becomes_a_path(tmp_path):
    names = (*AWKWARD_NAMES, "1 1", "体重")
    files = exported(tmp_path, joined(*(null_scan(3, name) for name in names)))
    assert all(re.fullmatch(r"\w[\w.-]+", name, re.ASCII) for name in files)
    index = yaml.safe_load(files["index.yaml"])
    assert {entry["trait"] for entry in index} == set(names)
    assert len({entry["file"] for entry in index}) == 2 * len(names)


def test_hidden_counts_stay_out_of_gwas_ssf(tmp_path):
    tests, estimates = null_scan(3)
    tests["minor_allele_frequency"] = [0.123456, 0.3, 9 / 974_246]
    files = exported(tmp_path, (tests, estimates), hide_small_counts=True)
    table = table_of(files["1_bmi.0_to_1.wtmle--glm.tsv.gz"])
    assert list(table["n"]) == [487_130] * 2
    assert list(table["effect_allele_frequency"]) == [0.123, 0.3]


def test_shareable_tables_keep_the_results_and_lose_the_counts(tmp_path):
    estimates = null_scan(4, "=1+1")[1].assign(min_cell_cases=3)
    study = Finished(tmp_path, (null_scan(4)[0], estimates)).study
    write_without_small_counts(study.estimates_path, tmp_path / "a.parquet", tmp_path / "a.tsv.gz")
    copy = pd.read_parquet(tmp_path / "a.parquet")
    assert [name for name in copy if name.startswith(("n_", "min_"))] == []
    assert set(copy["n"]) == {487_130}
    assert list(copy["estimate"]) == list(estimates["estimate"])
    assert set(pd.read_csv(tmp_path / "a.tsv.gz", sep="\t")["outcome"]) == {"'=1+1"}


def summary_of(folder, scan, keys):
    targene_summary.write_targene_summary(
        Finished(folder, scan, keys).study, folder / "out.yaml", folder / "exact.yaml"
    )
    return yaml.safe_load((folder / "out.yaml").read_text(encoding="utf-8"))


def test_targene_s_summary_has_an_entry_for_each_estimand(tmp_path, monkeypatch):
    monkeypatch.setattr(targene_summary, "_ESTIMANDS_AT_ONCE", 2)
    weighted = null_scan(3, "no", hits=[(0, (2, 6))])
    tests, estimates = null_scan(3, "no", estimator="ose--glm")
    scan = joined(weighted, (tests, estimates.drop(index=0)))
    first, *others = summary_of(tmp_path, scan, {"estimation": {"estimators": "wtmle-ose--glm"}})
    failed = first.pop("OSE_GLM_GLM")["COMPONENTS"][0]
    assert (failed["EFFECT_SIZE"], math.isnan(failed["PVALUE"]), len(others)) == ("Failed", True, 2)
    assert first == {
        "EFFECT_TYPE": "ATE",
        "OUTCOME": "no",
        "TREATMENTS": [{"rs1": "T/T => T/C"}, {"rs1": "T/C => C/C"}],
        "WTMLE_GLM_GLM": {
            "PVALUE": pytest.approx(math.exp(-20)),
            "COMPONENTS": [
                {"PVALUE": pytest.approx(math.erfc(z / 2**0.5)), "EFFECT_SIZE": 0.05 * z}
                for z in (2, 6)
            ],
        },
    }


def test_targene_s_summary_of_nothing_is_an_empty_list(tmp_path):
    nothing = tuple(table.head(0) for table in null_scan(1))
    assert summary_of(tmp_path, nothing, {"report": {"notice": "Simulated"}}) == []


def test_shareable_tables_take_no_column_that_is_not_known_to_be_safe(tmp_path):
    table = null_scan(4)[1].assign(n_twins=3)
    table.to_parquet(tmp_path / "estimates.parquet")
    copies = tmp_path / "a.parquet", tmp_path / "a.tsv.gz"
    write_without_small_counts(tmp_path / "estimates.parquet", *copies)
    assert "n_twins" not in pd.read_parquet(copies[0])


def test_the_per_allele_file_s_standard_error_gives_back_its_p_value(tmp_path):
    scan = null_scan(60, "gout", hits=[(0, 60), (1, 0), (2, -4)])
    tests, estimates = per_allele(scan, "odds_ratio")
    # Calibration has moved each p-value away from Wald's.
    estimates = estimates.assign(neg_log10_p=0.8 * estimates["neg_log10_p"], info=0.9)
    estimates.loc[estimates.index[3], "neg_log10_p"] = 0
    files = exported(tmp_path, joined(scan, (tests, estimates)))
    assert "1_gout.0_to_1.wtmle--glm.tsv.gz" in files
    table = table_of(files["1_gout.per_allele.wtmle--glm.tsv.gz"])
    assert list(table.columns[:8]) == MANDATORY
    assert set(table["effect_allele"] + table["other_allele"]) == {"CT"}
    np.testing.assert_allclose(table["beta"], estimates["estimate"], rtol=1e-6)
    written = [-float(Decimal(p).log10()) for p in table["p_value"]]
    implied = -stats.norm.logsf(abs(table["beta"]) / table["standard_error"]) - np.log(2)
    np.testing.assert_allclose(written, estimates["neg_log10_p"], atol=1e-5)
    np.testing.assert_allclose(implied / np.log(10), written, rtol=1e-5, atol=1e-5)
    assert not {"ci_lower", "ci_upper"} & set(table)
    assert list(table["info"]) == [0.9] * 60
    notes = yaml.safe_load(files["1_gout.per_allele.wtmle--glm.tsv.gz-meta.yaml"])["author_notes"]
    assert "log odds ratio" in notes


def test_each_scale_and_transform_is_named_in_gwas_ssf(tmp_path):
    scan = null_scan(3)
    ratios, logs = retyped(scan, "ATE", "risk_ratio"), retyped(scan, "ATE", transform="log")
    index = yaml.safe_load(exported(tmp_path, joined(scan, ratios, logs))["index.yaml"])
    assert {entry["file"]: entry["variants"] for entry in index if "0_to_1" in entry["change"]} == {
        "1_bmi.0_to_1.wtmle--glm.tsv.gz": 3,
        "1_bmi.0_to_1.risk_ratio.wtmle--glm.tsv.gz": 3,
        "2_bmi_log.0_to_1.wtmle--glm.tsv.gz": 3,
    }


def test_an_estimand_of_one_change_has_targene_s_shape_and_keeps_the_released_one(tmp_path):
    tests, estimates = null_scan(2, hits=[(0, 2)])
    uniform = summary_of(tmp_path, (tests, estimates.drop(index=[1, 2])), {})
    exact = yaml.safe_load((tmp_path / "exact.yaml").read_text(encoding="utf-8"))
    assert exact[0]["TREATMENTS"] == {"rs1": "T/T => T/C"}
    assert exact[0]["WTMLE_GLM_GLM"] == {"PVALUE": pytest.approx(math.exp(-4)), "EFFECT_SIZE": 0.1}
    assert uniform[0]["TREATMENTS"] == [{"rs1": "T/T => T/C"}]
    assert uniform[0]["WTMLE_GLM_GLM"]["COMPONENTS"][0]["EFFECT_SIZE"] == 0.1
    assert exact[1] == uniform[1]


def test_no_variant_without_a_sign_of_an_effect_can_rule_a_meta_analysis(tmp_path):
    """No carrier is a case, where half a case is expected: Firth's estimate is about 0."""
    scan = null_scan(3, "gout")
    tests, estimates = per_allele(scan, "odds_ratio")
    estimates = estimates.assign(estimate=[1e-4, 0, -1e-3], std_error=1.4, neg_log10_p=0.2)
    estimates = estimates.assign(ci_low_calibrated=-np.inf, ci_high_calibrated=1.8)
    files = exported(tmp_path, joined(scan, (tests, estimates)))
    table = table_of(files["1_gout.per_allele.wtmle--glm.tsv.gz"])
    np.testing.assert_allclose(table["standard_error"], 1.4)
    np.testing.assert_allclose(table["beta"], 1.4 * stats.norm.ppf(10**-0.2 / 2), rtol=1e-5)
