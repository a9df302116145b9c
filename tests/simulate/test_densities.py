import numpy as np
import pytest
from scipy import special, stats

from targwas.config.simulation import DensityConfig
from targwas.errors import NotEstimableError
from targwas.simulation import fitting
from targwas.simulation.density import MIN_SCALE, Density, NetworkWeights, mixture_loss
from targwas.simulation.fitting import fit_density
from targwas.simulation.training import Examples, Trained, train

QUICK = DensityConfig(widths=(8,), max_epochs=10)
NORMAL_ENTROPY = stats.norm.entropy()


def random_density(rng, outputs, classes=()):
    shapes = [(outputs, 2), (outputs, 1), (4, 2), (4, 1), (outputs, 4)]
    weights = NetworkWeights(*(rng.normal(size=shape) for shape in shapes))
    return Density(weights, np.array([1.0, -2]), np.array([2.0, 3]), np.array(classes), 10.0, 4.0)


def test_a_mixture_integrates_to_one_and_agrees_with_its_mean_and_its_draws():
    rng = np.random.default_rng(1)
    density, person = random_density(rng, 9), np.array([[0.5, 1.0]])
    grid, step = np.linspace(-70, 90, 4001, retstep=True)
    mass = step * np.exp([-density.loss(person, np.array([value])) for value in grid])
    draws = density.draw(np.repeat(person, 20_000, axis=0), rng)

    assert mass.sum() == pytest.approx(1, abs=1e-4)
    assert mass @ grid == pytest.approx(density.mean(person)[0], abs=1e-2)
    assert stats.kstest(draws, lambda x: np.interp(x, grid + step / 2, mass.cumsum())).pvalue > 0.01


def test_classes_are_drawn_with_their_probabilities():
    rng = np.random.default_rng(2)
    density, person = random_density(rng, 3, (0.0, 2.0, 7.0)), np.array([[0.5, 1.0]])
    probabilities = density.probabilities(person)[:, 0]
    values, counts = np.unique(density.draw(np.repeat(person, 50_000, 0), rng), return_counts=True)

    assert values.tolist() == [0, 2, 7]
    assert stats.chisquare(counts, 50_000 * probabilities).pvalue > 0.01
    assert density.loss(person, np.array([7.0])) == pytest.approx(-np.log(probabilities[2]))


def test_the_mixture_network_beats_the_glm_on_a_bimodal_trait():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(4000, 3))
    y = x[:, 0] + rng.choice([-4, 4], 4000) + rng.normal(size=4000)
    fit = fit_density(x, y, QUICK, rng)

    assert fit.losses.test == pytest.approx(NORMAL_ENTROPY + np.log(2), abs=0.08)
    assert fit.glm_losses.test == pytest.approx(NORMAL_ENTROPY + np.log(17) / 2, abs=0.08)
    assert np.mean(np.abs(fit.density.draw(x, rng) - x[:, 0]) < 1) < 0.01


def test_the_mixture_network_does_not_lose_on_a_linear_trait():
    rng = np.random.default_rng(4)
    x, fresh = rng.normal(size=(2, 5000, 3))
    y, fresh_y = (100 + rows @ [3, -2, 0] + 5 * rng.normal(size=5000) for rows in (x, fresh))
    fit = fit_density(x, y, QUICK, rng)
    true_loss = -stats.norm.logpdf(fresh_y, 100 + fresh @ [3, -2, 0], 5).mean()

    assert fit.losses.test < fit.glm_losses.test + 0.005
    assert fit.density.loss(fresh, fresh_y) < true_loss + 0.005


@pytest.mark.slow
def test_the_perceptron_finds_a_risk_that_no_glm_can():
    rng = np.random.default_rng(5)
    x = rng.normal(size=(4000, 2))
    risk = special.expit(2 * x[:, 0] * x[:, 1])
    fit = fit_density(x, (rng.random(4000) < risk) * 1.0, DensityConfig(widths=(10,)), rng)

    assert fit.losses.test < fit.glm_losses.test - 0.1
    assert np.abs(fit.density.mean(x) - risk).mean() < 0.05


def test_early_stopping_restores_the_best_weights():
    rng = np.random.default_rng(6)
    scored = []

    class Watched(Examples):
        def loss(self, weights):
            scored.append(super().loss(weights))
            return scored[-1]

    x = rng.normal(size=(2, 300, 2))
    training, validation = (
        kind(rows, rows[:, 0] + rng.normal(size=300), mixture_loss)
        for kind, rows in zip((Examples, Watched), x, strict=True)
    )
    trained = train(random_density(rng, 9).weights, training, validation, 10_000, rng)

    assert 0 < trained.epoch == np.argmin(scored) < len(scored) - 1 < 1000
    assert validation.loss(trained.weights) == trained.loss == min(scored)


def test_the_search_keeps_the_best_width_and_stops_when_its_patience_ends(monkeypatch):
    losses = {1: 5.0, 2: 6.0, 3: 4.0, 4: 4.5, 5: 4.2, 6: 1.0}
    monkeypatch.setattr(
        fitting, "train", lambda start, *_: Trained(start, 1, losses[len(start.hidden)])
    )
    rng = np.random.default_rng(7)
    settings = DensityConfig(widths=(6, 5, 4, 3, 2, 1), patience=2)
    fit = fit_density(rng.normal(size=(100, 1)), rng.normal(size=100), settings, rng)

    assert [len(trained.weights.hidden) for trained in fit.tried] == [1, 2, 3, 4, 5]
    assert fit.density.width == 3


def test_a_count_is_drawn_from_its_own_values_even_one_seen_once():
    rng = np.random.default_rng(8)
    x, counts = rng.normal(size=(500, 2)), np.r_[rng.integers(3, size=499), 9.0]
    density = fit_density(x, counts, QUICK, rng).density

    assert density.classes.tolist() == [0, 1, 2, 9]
    assert density.mean(x).mean() == pytest.approx(counts.mean(), abs=0.05)


def test_a_trait_that_is_often_exactly_zero_has_a_bounded_likelihood():
    rng = np.random.default_rng(9)
    values = np.maximum(rng.normal(size=1000), 0)
    fit = fit_density(rng.normal(size=(1000, 2)), values, QUICK, rng)

    floor = np.log(MIN_SCALE * values.std() * np.sqrt(2 * np.pi))
    assert floor < fit.losses.test < fit.glm_losses.test


@pytest.mark.parametrize("columns", [0, 2])
def test_without_a_varying_predictor_the_fit_is_the_margin(columns):
    rng = np.random.default_rng(10)
    x, genotypes = np.full((2000, columns), 0.3), rng.binomial(2, 0.3, 2000) * 1.0
    density = fit_density(x, genotypes, QUICK, rng).density

    shares = np.bincount(genotypes.astype(int)) / 2000
    assert density.probabilities(x[:1])[:, 0] == pytest.approx(shares, abs=0.01)


def test_too_few_people_are_refused():
    with pytest.raises(NotEstimableError, match="too few people: 5 "):
        fit_density(np.ones((5, 1)), np.arange(5.0), QUICK, np.random.default_rng(0))
