"""Ancestry and inbreeding cost no variant its place in the PCA; miscalling and LD still do."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.cohort.ancestry import slopes
from targwas.cohort.pruning import Pruning, prune
from targwas.config.pca import PcaConfig
from tests.pca.plain import agreement
from tests.pca.test_pca_stage import run, written

TWO_PCS = PcaConfig(components=2, long_range_ld="none")


def cohort(rng, people, groups=3, inbreeding=0.0, admixed=False, variants=400):
    """Unlinked variants, in ancestries with an Fst of 1/8."""
    base = rng.uniform(0.1, 0.9, variants)
    frequencies = rng.beta(base * 7, (1 - base) * 7, (groups, variants))
    shares = rng.dirichlet([0.3 if admixed else 0.001] * groups, people)
    own = (shares @ frequencies).T
    first, second = rng.random((2, *own.shape)) < own
    second = np.where(rng.random(own.shape) < inbreeding, first, second)
    return first.astype(np.int8) + second


def stage(folder, calls, chromosomes=4):
    places = np.arange(len(calls))
    sites = {"chromosome": 1 + places * chromosomes // len(calls), "position": 1000 * (places + 1)}
    table = pd.DataFrame(sites | {"id": [f"v{at}" for at in places], "counted": "A", "other": "G"})
    ids = [f"{at:06}" for at in range(calls.shape[1])]
    return run(folder / "out", [written(folder, calls, table, ids=ids)], config=TWO_PCS)


@pytest.mark.parametrize(
    ("options", "chromosomes"),
    [
        ({}, 4),
        ({"admixed": True, "inbreeding": 0.1}, 1),
        ({"groups": 1, "inbreeding": 0.2}, 4),
    ],
)
def test_sound_variants_stay_and_miscalled_or_linked_ones_go(tmp_path, options, chromosomes):
    rng = np.random.default_rng(1)
    calls = cohort(rng, 12_000, **options)
    common = np.flatnonzero(np.abs(calls.mean(axis=1) - 1) < 0.5)
    dropouts, paralogs, linked = common[:15].reshape(5, 3).T
    for at in dropouts:
        lost = (calls[at] == 1) & (rng.random(calls.shape[1]) < 0.3)
        calls[at, lost] = rng.choice([0, 2], lost.sum())
    for at in paralogs:
        calls[at, rng.random(calls.shape[1]) < 0.25] = 1
    order = np.sort([*range(len(calls)), *linked])
    calls = calls[order]
    calls[rng.random(calls.shape) < 0.02] = -1
    result = stage(tmp_path, calls, chromosomes)

    kept, sound = order[result.kept.index], order[result.sound.index]
    assert not {*dropouts, *paralogs} & set(sound)
    assert result.count("Hardy") == 10
    assert result.count("in LD") == 5
    assert sorted(kept) == sorted(set(sound))
    assert f"given {options.get('groups', 3) - 1} axes of ancestry" in result.stage.notes[0]


def test_a_large_block_of_ld_is_not_taken_for_ancestry(tmp_path):
    rng = np.random.default_rng(2)
    calls = cohort(rng, 3000)
    inversion = rng.binomial(2, 0.4, 3000)
    calls[20:80] = np.where(rng.random((60, 3000)) < 0.9, inversion, calls[20:80])
    result = stage(tmp_path, calls)
    assert result.kept.index.isin(range(20, 80)).sum() == 1
    assert "given 2 axes" in result.stage.notes[0]


def test_a_uniform_cohort_gets_the_usual_filters(tmp_path):
    result = stage(tmp_path, cohort(np.random.default_rng(3), 2000, groups=1))
    assert "ancestry" not in " ".join(result.stage.notes)


@given(st.integers(0, 999), st.sampled_from([0, 0.01]))
def test_pruning_takes_the_correlation_of_what_ancestry_leaves(seed, missing):
    rng = np.random.default_rng(seed)
    axis = rng.permutation(np.repeat([-1.0, 1.0], 500))
    calls = rng.binomial(2, 0.5 + rng.uniform(-0.3, 0.3, (2, 1)) * axis).astype(np.int8)
    calls[1, :300] = calls[0, :300]
    calls[rng.random(calls.shape) < missing] = -1
    both = (calls >= 0).all(axis=0)
    left = [row - np.polyval(np.polyfit(axis[both], row, 1), axis[both]) for row in calls[:, both]]
    r2, margin = np.corrcoef(left)[0, 1] ** 2, 0.02 if missing else 1e-5
    counts = (calls[..., None] == np.arange(3)).sum(axis=1)
    variants = list(zip(calls, [0.5, 0.4], slopes(calls, counts, axis[None]), strict=True))
    assert prune(variants, 1000, Pruning(2, 1, r2 + margin), 1).all()
    assert prune(variants, 1000, Pruning(2, 1, max(r2 - margin, 1e-9)), 1).sum() == 1


def test_numbers_beyond_the_human_ones_make_every_number_an_autosome(tmp_path):
    calls = np.random.default_rng(4).binomial(2, 0.4, (290, 600)).astype(np.int8)
    result = stage(tmp_path, calls, chromosomes=29)
    assert result.count("variants in the PCA") == 290
    assert "Chromosomes 1 to 29 are taken as autosomes" in result.stage.notes[0]


@pytest.mark.slow
def test_the_pcs_of_inbred_rice_are_plink2s_from_all_common_variants(
    tmp_path, reference_data, peer
):
    rice = reference_data / "rice/rice"
    command = [peer("plink2"), "--bfile", rice, "--maf", "0.05", "--pca", "4", "meanimpute"]
    subprocess.run([*command, "--out", tmp_path / "p"], check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "p.eigenvec", sep="\t", dtype={"IID": str}).sort_values("IID")
    ours = run(tmp_path / "out", [rice]).pcs()[:, :4]
    has_pcs = ~np.isnan(ours[:, 0])
    assert has_pcs.mean() > 0.9
    assert agreement(ours[has_pcs], theirs.filter(like="PC").to_numpy()[has_pcs]).min() > 0.98
