"""config/paper/ and its stand-in. `python -m validation.paper` runs each config in full."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from targwas.config.load import load_config
from targwas.demo.biobank import NOTICE, write_biobank
from targwas.demo.biobank_people import FTO, draw_named, draw_uk_traits, draw_us_traits
from targwas.demo.genotypes import draw_people
from targwas.pipeline.check.command import check_study

PAPER = Path(__file__).parents[2] / "config/paper"
STUDIES = ("all_of_us", "deprivation", "fto_phewas", "hair_colour", "simulation", "third_order")


@pytest.fixture(scope="module")
def large_cohort():
    """Traits, and what is needed to adjust them, under the names that the configs use."""
    rng = np.random.default_rng(1)
    people = draw_people(400_000, rng, related=0)
    named = draw_named(people, [], rng)
    uk = draw_uk_traits(people, named, rng)
    columns = {name: named[name] for name in named.variants["id"]}
    columns |= {
        "chr16:53767042:T:C": named[FTO],
        "BMI": draw_us_traits(people, named[FTO], rng)["bmi"],
        "Weight": uk[21002] - 14 * uk[22001],
        "Red hair": (uk[1747] == 2).astype(float),
        "Townsend index": pd.qcut(uk[189], 5, labels=False).map({0: 0, 4: 1}),
        "Index of Multiple Deprivation": pd.qcut(uk[26410], 5, labels=False).map({0: 0, 4: 1}),
    }
    # Within one ancestry nothing confounds, so plain cell means are unbiased.
    return pd.DataFrame(columns)[people.admixture[:, 0] == 1]


@pytest.mark.parametrize("study", STUDIES[:4])
def test_every_published_effect_is_planted(large_cohort, study):
    published = load_config([PAPER / f"{study}.yaml"]).report.published.estimates
    assert published
    for one in published:
        names = one.treatments.split(";")
        cells = large_cohort.groupby(names)[one.outcome].agg(["mean", "sem"])
        start = int(one.case == "C/C")
        if len(names) == 1:
            cells, signs = cells.loc[[start, start + 1]], [-1, 1]
        else:
            cells, signs = cells.loc[[(0, 0), (0, 1), (1, 0), (1, 1)]], [1, -1, -1, 1]
        error = np.linalg.norm(cells["sem"])
        assert cells["mean"] @ signs == pytest.approx(one.estimate, abs=3 * error)
        assert abs(one.estimate) > 4 * error


def test_the_simulation_has_the_paper_s_29_estimands():
    estimands = load_config([PAPER / "simulation.yaml"]).study.estimands
    orders = pd.Series([len(estimand.treatments) for estimand in estimands])
    assert orders.value_counts().to_dict() == {1: 14, 2: 13, 3: 1, 4: 1}


@pytest.mark.slow
def test_every_config_reads_the_stand_in_and_says_that_it_is_simulated(tmp_path):
    configs = write_biobank(tmp_path, PAPER, size=3000)
    assert tuple(path.stem for path in configs) == STUDIES
    for path in configs:
        assert load_config([path]).report.notice == NOTICE
        assert "No fault found" in check_study(path)
