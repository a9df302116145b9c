"""Q and g of one variant: each tuned learner against the usual way to fit it.

The people have 6 PCs, age and sex. A time is the CPU time, on one thread, to fit Q (continuous) and
g (three genotypes) and to predict both for as many new people, on whom the losses are measured.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import GridSearchCV, cross_val_predict, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from threadpoolctl import threadpool_limits
from xgboost import XGBClassifier, XGBRegressor

from benchmarks.measure import Comparison
from targwas.arrays import Floats
from targwas.learners.base import Features
from targwas.learners.catalog import make_learner
from targwas.learners.design import design_matrix
from targwas.learners.settings import LearnerSettings
from targwas.learners.superlearner import convex_weights
from targwas.learners.task import Task
from validation.r_glmnet import fit_in_r

PEOPLE, NON_LINEAR_PEOPLE = 500_000, 160_000
#: Rounds without gain that end a peer's XGBoost. Fewer would save it time, and cost it loss.
PATIENCE = 5

#: The paper's library. With HAL's λ left to cross-validation, the peer's g would take hours.
SETTINGS = LearnerSettings.model_validate(
    {"ridge": {"standardize": False}, "hal": {"penalty": 30, "standardize": False}}
)

#: Fits a task, and returns its predictions for new people and the CPU seconds that both took.
Method = Callable[[Task, Features], tuple[Floats, float]]


@dataclass(frozen=True)
class Result:
    seconds: float
    losses: dict[str, float]


def simulate(people: int, curved: bool, seed: int) -> dict[str, Task]:
    """With `curved`, the trait and the allele frequency have bends and products of PCs."""
    generator = np.random.default_rng(seed)
    pcs = generator.normal(size=(people, 6))
    age, sex = generator.integers(-15, 16, people), generator.integers(0, 2, people)
    bends = curved * (0.3 * (pcs[:, 0] ** 2 - 1) + 0.4 * np.sin(2 * pcs[:, 1]))
    bends += curved * 0.3 * pcs[:, 2] * pcs[:, 3]
    genotype = generator.binomial(2, expit(-0.8 + 0.2 * pcs[:, 0] - 0.1 * pcs[:, 1] + bends))
    trait = 0.05 * genotype + 0.2 * pcs[:, 0] + 0.1 * pcs[:, 2] + 0.02 * age + 0.4 * sex + bends
    trait += curved * 0.03 * (sex - 0.5) * age * np.abs(pcs[:, 4]) + generator.normal(size=people)
    numeric, weights = np.column_stack([pcs, age + 55, sex]), np.ones(people)
    return {
        "Q": Task(Features(numeric, genotype.astype(np.int8)[None], (3,)), trait, 0, weights, seed),
        "g": Task(Features.without_treatments(pcs), genotype, 3, weights, seed),
    }


def timed(fit_and_predict: Callable[[Task, Features], Floats]) -> Method:
    def method(task: Task, new: Features) -> tuple[Floats, float]:
        start = time.process_time()
        with threadpool_limits(1):
            predictions = fit_and_predict(task, new)
        return predictions, time.process_time() - start

    return method


def ours(name: str, settings: LearnerSettings = SETTINGS) -> Method:
    learner = make_learner(name, settings)
    for task in simulate(200, False, 0).values():  # loads the compiled code, once for a whole job
        task.fitted_by(learner)
    return timed(lambda task, new: task.fitted_by(learner).predict(new))


def cv_glmnet(task: Task, new: Features) -> tuple[Floats, float]:
    fit = fit_in_r(task, new)
    return fit.predictions, fit.seconds


class StoppedXgboost(BaseEstimator):  # type: ignore[misc]
    """XGBoost as its manual advises: a tenth of the rows end it when their loss stops falling."""

    def __init__(self, classes: int = 0, max_depth: int = 6, reg_lambda: float = 1) -> None:
        self.classes, self.max_depth, self.reg_lambda = classes, max_depth, reg_lambda

    def fit(self, matrix: Floats, target: Floats) -> "StoppedXgboost":
        parts = train_test_split(matrix, target, test_size=0.1, random_state=0)
        self.model_ = (XGBClassifier if self.classes else XGBRegressor)(
            n_estimators=100,
            early_stopping_rounds=PATIENCE,
            max_depth=self.max_depth,
            reg_lambda=self.reg_lambda,
            n_jobs=1,
        ).fit(parts[0], parts[2], eval_set=[(parts[1], parts[3])], verbose=False)
        self.classes_ = np.arange(self.classes)
        return self

    def predict(self, matrix: Floats) -> Floats:
        return np.asarray(self.model_.predict(matrix))

    def predict_proba(self, matrix: Floats) -> Floats:
        return np.asarray(self.model_.predict_proba(matrix))


@timed
def plain_grid(task: Task, new: Features) -> Floats:
    tuned = SETTINGS.tunedxgboost

    def score(model: StoppedXgboost, matrix: Floats, target: Floats) -> float:
        if task.classes:
            return -float(log_loss(target, model.predict_proba(matrix)))
        return -float(mean_squared_error(target, model.predict(matrix)))

    search = GridSearchCV(
        StoppedXgboost(task.classes),
        {"max_depth": tuned.max_depths, "reg_lambda": tuned.l2_penalties},
        scoring=score,
        cv=3,
    ).fit(design_matrix(task.features), task.target)
    return np.asarray(
        (search.predict_proba if task.classes else search.predict)(design_matrix(new))
    )


@timed
def plain_stack(task: Task, new: Features) -> Floats:
    matrix = design_matrix(task.features)
    knots = [np.unique(np.quantile(x, np.arange(20) / 20, method="lower")) for x in matrix.T]
    hinges = FunctionTransformer(
        lambda rows: np.hstack(
            [np.maximum(x[:, None] - at, 0) for x, at in zip(rows.T, knots, strict=True)]
        )
    )
    if task.classes:
        lasso = LogisticRegression(C=1 / (30 * len(task)), l1_ratio=1, solver="saga")
        library = [DummyClassifier(), LogisticRegression(C=1 / len(task))]
    else:
        lasso, library = Lasso(30), [DummyRegressor(), Ridge(len(task))]
    library += [StoppedXgboost(task.classes), make_pipeline(hinges, lasso)]
    method = "predict_proba" if task.classes else "predict"
    held_out = [cross_val_predict(m, matrix, task.target, cv=3, method=method) for m in library]
    fitted = [member.fit(matrix, task.target) for member in library]
    predictions = [getattr(member, method)(design_matrix(new)) for member in fitted]
    return np.tensordot(convex_weights(task, held_out), predictions, 1)


def evaluate(method: Method, people: int, curved: bool) -> Result:
    tasks, new = simulate(people, curved, 1), simulate(people, curved, 2)
    fits = {name: method(task, new[name].features) for name, task in tasks.items()}
    losses = {name: new[name].loss(predictions) for name, (predictions, _) in fits.items()}
    return Result(sum(seconds for _, seconds in fits.values()), losses)


PEERS: dict[str, tuple[str, Method, float]] = {
    "glmnet": ("R's `cv.glmnet`, 3 folds", cv_glmnet, 0.2),
    "tunedxgboost": ("`GridSearchCV`: 10 settings × 3 folds, stopped early", plain_grid, 0.1),
    "sl": ("the same library stacked with scikit-learn, stopped early", plain_stack, 0.2),
}


def compare(name: str, scale: float) -> list[Comparison]:
    peer, method, target = PEERS[name]
    rows = []
    for curved, size in ((False, PEOPLE), (True, NON_LINEAR_PEOPLE)):
        people = round(size * scale)
        mine, theirs = evaluate(ours(name), people, curved), evaluate(method, people, curved)
        work = f"`{name}`, {people:,} people, {'curved' if curved else 'linear'}"
        rows.append(Comparison(work, peer, mine.seconds, theirs.seconds, "s", target))
        worst = max(mine.losses, key=lambda fit: mine.losses[fit] / theirs.losses[fit])
        losses = mine.losses[worst], theirs.losses[worst]
        rows.append(Comparison(f"{work}: {worst}", peer, *losses, "loss", 1.001))
    return rows


def run(scratch: Path, scale: float = 1.0) -> Iterator[Comparison]:
    return (row for name in PEERS for row in compare(name, scale))
