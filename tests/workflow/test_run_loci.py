import json

import numpy as np
import pandas as pd
import pgenlib


def test_a_run_clumps_its_hits_by_the_genotypes_of_the_right_variants(undisturbed):
    results = undisturbed / "results"
    loci, tests = (pd.read_parquet(results / f"{name}.parquet") for name in ("loci", "tests"))
    hits = tests[tests["p_sieve"] <= 5e-8].sort_values("p_sieve")["treatments"].tolist()
    assert sorted(";".join(loci["members"]).split(";")) == sorted(hits)
    assert loci["lead"][0] == hits[0]
    bim = pd.read_csv(undisturbed / "data" / "cohort.bim", sep=r"\s+", header=None)
    calls = np.empty((len(bim), 600), np.int8)
    with pgenlib.PgenReader(bytes(undisturbed / "data" / "cohort.bed"), 600) as reader:
        reader.read_range(0, len(bim), calls)
    by_position = pd.DataFrame(calls.T, columns=bim[[0, 3]].astype(str).agg(":".join, axis=1))
    by_position = by_position.where(by_position >= 0)
    region = json.loads((results / "work" / "report" / "details.json").read_text())["regions"][0]
    near = by_position[[f"{region['chromosome']}:{at}" for at in region["positions"]]]
    expected = near.corrwith(near.iloc[:, region["lead_place"]]) ** 2
    assert len(expected) > 1
    np.testing.assert_allclose(region["r2"], expected, atol=0.06)
    assert 'id="figure-locus_1"' in (results / "report.html").read_text(encoding="utf-8")
