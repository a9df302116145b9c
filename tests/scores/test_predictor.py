"""The whole-genome predictor and its probes, against dense algebra and simulated truths."""

import numpy as np
import pytest

from targwas.cohort.quads import LANES
from targwas.cohort.scores.genome import without_ancestry
from targwas.cohort.scores.polygenic import predict
from targwas.cohort.scores.probes import Probes, Request, uptakes
from targwas.cohort.scores.regression import GenomeFits, Prior, solve
from targwas.pipeline.scores.responses import response_of
from tests.scores.families import draw_calls, packed, polygenic, standardised


def response(values, binary=False):
    return response_of(values, binary, np.empty((len(values), 0)))


@pytest.fixture(scope="module")
def unrelated(tmp_path_factory):
    calls = draw_calls(2000, 200, related=0)[0]
    return standardised(calls), without_ancestry(packed(calls, tmp_path_factory.mktemp("packed")))


def test_ridge_equals_its_closed_form_with_weights_and_ancestry(tmp_path):
    calls = draw_calls(500, 280, related=0.5, fst=(0.25, 0.25, 0.25))[0]
    genome, rng = without_ancestry(packed(calls, tmp_path)), np.random.default_rng(1)
    assert genome.axes.shape[1] == 2
    x = standardised(calls)
    x -= x @ genome.axes @ genome.axes.T
    targets, weights = rng.normal(size=(500, LANES)), rng.uniform(0.2, 2, (500, LANES))
    # The last lane has a tenth of the people, whose LD is far from everyone's.
    weights *= rng.random((500, LANES)) < np.linspace(1, 0.1, LANES)
    priors = np.array([Prior(each).numbers(len(x)) for each in np.linspace(0.1, 0.8, LANES)])
    fit = GenomeFits(genome, targets, weights, priors)
    solve(genome, [fit], 1e-10)
    for lane, (y, w) in enumerate(zip(targets.T, weights.T, strict=True)):
        effects = np.linalg.solve((x * w) @ x.T + np.eye(len(x)) / priors[lane, 1], x @ (w * y))
        np.testing.assert_allclose(y - fit.errors[:, lane], effects @ x, atol=0.01)


def test_the_prior_suits_the_trait_and_noise_is_not_predicted(unrelated):
    x, genome = unrelated
    rng = np.random.default_rng(2)
    few = polygenic(x, rng.choice(len(x), 8), 0.4, rng)
    traits = [few, polygenic(x, np.arange(len(x)), 0.4, rng), rng.normal(size=x.shape[1])]
    responses = list(map(response, traits))
    sparse, dense, noise = found = predict(genome, responses, seed=0)
    r2 = [own.explained_by(each.total)[1] for own, each in zip(responses, found, strict=True)]
    assert not sparse.prior.is_ridge
    assert r2[0] > 0.35
    assert dense.prior.is_ridge
    assert 0.18 < r2[1] < 0.35
    # A fit that had seen its people would explain a tenth of the noise or more.
    assert r2[2] < 0.005
    assert noise.prior.heritability < 0.1
    np.testing.assert_allclose(sum(dense.parts.values()), dense.total, atol=1e-5)

    (alone,) = predict(genome, responses[:1], seed=0, threads=2)
    np.testing.assert_array_equal(alone.total, sparse.total)


def test_a_disease_is_predicted_in_logits_also_for_those_who_lack_it(unrelated):
    x, genome = unrelated
    rng = np.random.default_rng(3)
    logit = 0.4 * x[[5, 250, 430, 700]].sum(axis=0)
    disease = (rng.random(len(logit)) < 1 / (1 + np.exp(1 - logit))).astype(float)
    disease[::3] = np.nan
    (found,) = predict(genome, [response(disease, binary=True)], seed=0)
    assert np.corrcoef(found.total[::3], logit[::3])[0, 1] > 0.85
    assert 0.8 < np.polyfit(found.total[::3], logit[::3], 1)[0] < 1.4


@pytest.mark.parametrize("related", [0, 1])
def test_probes_measure_what_the_exact_held_out_predictor_takes_up(tmp_path, related):
    calls = draw_calls(600, 500, related)[0]
    genome, x = packed(calls, tmp_path), standardised(calls)
    looseness = 2 / len(x)
    exact = []
    for own in np.split(np.arange(len(x)), 4):
        others = np.delete(x, own, axis=0)
        inverse = np.linalg.inv(looseness * others.T @ others + np.eye(600))
        held_out = np.eye(600) - inverse / inverse.diagonal()[:, None]
        exact.append(np.sum(x[own] @ held_out * x[own]) / np.sum(x[own] ** 2))
    probes, flat = Probes.draw(genome, 64, seed=0), response(x[0])
    kinds, groups = [probes.additive, probes.dominance], np.ones((1, 600), bool)
    request = Request(np.full(len(x), looseness), lambda _: flat, probes, kinds, groups)
    (found,) = uptakes(genome, [request])
    additive, dominance = found.variants.mean(axis=1)
    assert additive == pytest.approx(np.mean(exact), abs=0.025)
    assert found.by_group.mean() == pytest.approx(additive, abs=0.02)
    assert (additive > 0.15 and dominance < additive / 3) if related else abs(dominance) < 0.02


def test_chromosomes_without_effects_get_less_of_the_prior(tmp_path):
    calls = draw_calls(5000, 600, related=0)[0]
    trait = polygenic(standardised(calls), np.arange(600), 0.15, np.random.default_rng(4))
    (found,) = predict(packed(calls, tmp_path), [response(trait)], seed=0)
    assert found.prior.uneven
    assert found.looseness[:600].mean() > 2 * found.looseness[600:].mean()
