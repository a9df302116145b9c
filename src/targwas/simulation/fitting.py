"""Fit a density by trying ever wider networks, and a GLM to compare it with."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.mixture import GaussianMixture

from targwas.arrays import Floats, Ints
from targwas.config.simulation import DensityConfig
from targwas.errors import NotEstimableError
from targwas.simulation.density import (
    Density,
    NetworkWeights,
    class_loss,
    mixture_loss,
    unbounded_scale,
)
from targwas.simulation.training import MIN_GAIN, Examples, Trained, train

#: A number with at most this many distinct values, such as a count or a rating, is drawn from them.
MAX_CLASSES = 10
GAUSSIANS = 3

_MIN_PEOPLE = 20
#: Of each 20 people, those who go to the validation and to the test set. The other 14 train.
_VALIDATION, _TEST = (3, 10, 16), (6, 13, 19)


@dataclass(frozen=True)
class Losses:
    """Mean negative log-likelihoods.

    The validation set stops the training and picks the width, so it flatters the network. The test
    set takes no part in the fit.
    """

    train: float
    validation: float
    test: float


@dataclass(frozen=True)
class DensityFit:
    """`tried` holds each width's best epoch and validation loss, in the order tried."""

    density: Density
    losses: Losses
    glm_losses: Losses
    tried: tuple[Trained, ...]
    n: int


def fit_density(
    predictors: Floats,
    values: Floats,
    settings: DensityConfig,
    rng: np.random.Generator,
    *,
    categorical: bool = False,
) -> DensityFit:
    """Fit P(values | predictors) to n complete rows."""
    if len(values) < _MIN_PEOPLE:
        raise NotEstimableError(
            f"too few people: {len(values)} have every variable, and a density needs {_MIN_PEOPLE}"
        )
    classes = np.unique(values)
    if not categorical and len(classes) > MAX_CLASSES:
        classes = np.empty(0)
    parts = _split(values, classes, rng)
    glm = _unfitted(predictors, values, classes.astype(float))
    training, validation = (_examples(glm, predictors[rows], values[rows]) for rows in parts[:2])
    glm = replace(glm, weights=_fit_glm(training, len(classes)))
    start = glm.weights if glm.categorical else _mixture_start(glm, training, validation, rng)
    tried = _try_widths(start, training, validation, settings, rng)
    network = replace(glm, weights=min(tried, key=lambda trained: trained.loss).weights)
    losses, glm_losses = (
        Losses(*(density.loss(predictors[rows], values[rows]) for rows in parts))
        for density in (network, glm)
    )
    return DensityFit(network, losses, glm_losses, tried, len(values))


def _try_widths(
    start: NetworkWeights,
    training: Examples,
    validation: Examples,
    settings: DensityConfig,
    rng: np.random.Generator,
) -> tuple[Trained, ...]:
    tried: list[Trained] = []
    lowest, idle = np.inf, 0
    for width in settings.widths:
        trained = train(_widened(start, width, rng), training, validation, settings.max_epochs, rng)
        tried.append(trained)
        idle = 0 if trained.loss < lowest - MIN_GAIN else idle + 1
        lowest = min(lowest, trained.loss)
        if idle >= settings.patience:
            break
    return tuple(tried)


def _split(values: Floats, classes: Floats, rng: np.random.Generator) -> list[Ints]:
    """Training, validation and test rows, each with its share of every class."""
    order = rng.permutation(len(values))
    place = np.arange(len(values)) % 20
    if len(classes):
        order = order[np.argsort(values[order], kind="stable")]
        # The first of each class trains, so that the GLM has seen them all.
        place[np.searchsorted(values[order], classes)] = 0
    validation, test = np.isin(place, _VALIDATION), np.isin(place, _TEST)
    if not (validation.any() and test.any()):
        raise NotEstimableError("too few people: nearly each has a level that no other has")
    return [np.sort(order[chosen]) for chosen in (~(validation | test), validation, test)]


def _unfitted(predictors: Floats, values: Floats, classes: Floats) -> Density:
    # Indicators keep their scale, so that the penalty restrains a rare level's coefficient.
    indicator = ((predictors == 0) | (predictors == 1)).all(axis=0)
    constant = np.ptp(predictors, axis=0) == 0
    scale = np.where(indicator | constant, 1.0, predictors.std(axis=0))
    weights = _linear(np.zeros((1, len(scale))), np.zeros(1))
    density = Density(weights, predictors.mean(axis=0), scale, classes)
    if density.categorical:
        return density
    return replace(density, location=float(values.mean()), spread=float(values.std()))


def _examples(density: Density, predictors: Floats, values: Floats) -> Examples:
    standardised = (predictors - density.centre) / density.scale
    if density.categorical:
        labels = np.searchsorted(density.classes, values).astype(float)
        return Examples(standardised, labels, class_loss)
    return Examples(standardised, (values - density.location) / density.spread, mixture_loss)


def _fit_glm(training: Examples, n_classes: int) -> NetworkWeights:
    """A linear, logistic or multinomial fit; a unit ridge penalty keeps it finite and unique."""
    n, p = training.predictors.shape
    # scikit-learn refuses a design without columns.
    design = training.predictors if p else np.zeros((n, 1))
    if n_classes == 0:
        ridge = Ridge(alpha=1.0).fit(design, training.targets)
        scale = unbounded_scale(np.std(training.targets - ridge.predict(design), keepdims=True))
        slopes = np.outer([0, 1, 0], ridge.coef_[:p])
        return _linear(slopes, np.array([0.0, ridge.intercept_, scale[0]]))
    if n_classes == 1:
        return _linear(np.zeros((1, p)), np.zeros(1))
    model = LogisticRegression(solver="newton-cholesky", tol=1e-8).fit(design, training.targets)
    slopes, intercepts = model.coef_[:, :p], model.intercept_
    if n_classes == 2:
        slopes, intercepts = np.vstack([np.zeros(p), slopes]), np.r_[0.0, intercepts]
    return _linear(slopes, intercepts)


def _mixture_start(
    glm: Density, training: Examples, validation: Examples, rng: np.random.Generator
) -> NetworkWeights:
    """The GLM's mean, with its residuals as a near-normal mixture or as fitted by EM."""
    slopes, intercept = glm.weights.linear[1], glm.weights.intercept[1, 0]
    residuals = training.targets - training.predictors @ slopes - intercept

    def start(shares: Floats, means: Floats, scales: Floats) -> NetworkWeights:
        intercepts = np.r_[np.log(shares), intercept + means, unbounded_scale(scales)]
        return _linear(np.outer(np.repeat([0, 1, 0], GAUSSIANS), slopes), intercepts)

    # Equal Gaussians would get equal gradients and never part.
    offsets = np.linspace(-0.3, 0.3, GAUSSIANS) * residuals.std()
    scales = np.full(GAUSSIANS, np.sqrt(residuals.var() - offsets.var()))
    near_normal = start(np.full(GAUSSIANS, 1 / GAUSSIANS), offsets, scales)
    with warnings.catch_warnings():
        # Training goes on from wherever EM stops.
        warnings.simplefilter("ignore", ConvergenceWarning)
        em = GaussianMixture(GAUSSIANS, random_state=int(rng.integers(2**31)))
        em.fit(rng.permutation(residuals)[:20_000, None])
    by_em = start(em.weights_, em.means_.ravel(), np.sqrt(em.covariances_.ravel()))
    return min(near_normal, by_em, key=validation.loss)


def _linear(slopes: Floats, intercepts: Floats) -> NetworkWeights:
    k, p = slopes.shape
    return NetworkWeights(
        slopes, intercepts[:, None], np.zeros((0, p)), np.zeros((0, 1)), np.zeros((k, 0))
    )


def _widened(start: NetworkWeights, width: int, rng: np.random.Generator) -> NetworkWeights:
    """`start` with random hidden units that as yet add nothing to its outputs."""
    k, p = start.linear.shape
    return start._replace(
        hidden=rng.normal(size=(width, p)) / np.sqrt(max(p, 1)),
        hidden_intercept=rng.normal(size=(width, 1)) / 2,
        readout=np.zeros((k, width)),
    )
