"""`targwas.estimate`: the readable estimators on a data frame."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
from pydantic import ValidationError

from targwas.analysis.fits import Keys
from targwas.analysis.flow import Inquiry
from targwas.analysis.numbered import TableBuilder, Tables
from targwas.api.effects import Effect
from targwas.api.frames import Arrays, read_frame
from targwas.api.results import JointResult, Result
from targwas.arrays import Floats
from targwas.errors import InputError, NotEstimableError
from targwas.estimators.choice import Estimator, Settings, parse_estimators
from targwas.estimators.methods import METHODS
from targwas.learners.base import Learner
from targwas.learners.catalog import make_learner
from targwas.learners.settings import LearnerSettings
from targwas.study.levels import PerAlleleEstimand


@overload
def estimate(
    frame: pd.DataFrame,
    effect: Effect,
    estimator: str = ...,
    *,
    propensity_bound: float | None = ...,
    prevalence: float | None = ...,
    seed: int = ...,
    outcome_learner: Any = ...,
    propensity_learner: Any = ...,
    learners: Mapping[str, Any] | None = ...,
    missing_outcomes: Literal["drop", "weight"] = ...,
    candidates: Sequence[Hashable] | None = ...,
) -> Result: ...
@overload
def estimate(
    frame: pd.DataFrame,
    effect: Sequence[Effect],
    estimator: str = ...,
    *,
    propensity_bound: float | None = ...,
    prevalence: float | None = ...,
    seed: int = ...,
    outcome_learner: Any = ...,
    propensity_learner: Any = ...,
    learners: Mapping[str, Any] | None = ...,
    missing_outcomes: Literal["drop", "weight"] = ...,
    candidates: Sequence[Hashable] | None = ...,
) -> JointResult: ...
def estimate(
    frame: pd.DataFrame,
    effect: Effect | Sequence[Effect],
    estimator: str = "wtmle--glm",
    *,
    propensity_bound: float | None = None,
    prevalence: float | None = None,
    seed: int = 0,
    outcome_learner: Any = None,
    propensity_learner: Any = None,
    learners: Mapping[str, Any] | None = None,
    missing_outcomes: Literal["drop", "weight"] = "drop",
    candidates: Sequence[Hashable] | None = None,
) -> Result | JointResult:
    """Estimate an effect, or a list of effects on the same variables together.

    Args:
        frame: One row a person. Rows with a missing value in a column that is used are left out.
        effect: A `CM`, `ATE`, `AIE` or `PER_ALLELE`, or a list of the first three.
        estimator: `EST[--Q[--G]]`, such as `cvwtmle--xgboost--glm`.
        propensity_bound: The floor of g, in place of the default rule.
        prevalence: The population's share of cases, if the rows were sampled by case status.
        seed: Seeds the folds and the learners.
        outcome_learner: A scikit-learn estimator to fit Q with, in place of the one named.
        propensity_learner: A scikit-learn classifier to fit g with.
        learners: The named learners' settings, as under `estimation.learners` in a config.
        missing_outcomes: With `weight`, rows that lack only the outcome are kept: who was measured
            is modelled, and the effect is that in all the rows.
        candidates: The confounders that `ctmle` may leave out. By default, all but those named
            like `PC1`.

    Returns:
        A `Result` for one effect. For a list, a `JointResult`: each effect's `Result`, their
        covariance, and the test that all are 0.

    Raises:
        InputError: A column, a level or an argument is wrong.
        NotEstimableError: The data cannot answer the question.

    Example:
        >>> import pandas as pd, targwas
        >>> frame = pd.DataFrame({"snp": ["T/T", "T/C"] * 50, "bmi": [24, 26, 25, 28] * 25})
        >>> effect = targwas.ATE("bmi", {"snp": ("T/T", "T/C")})
        >>> round(targwas.estimate(frame, effect).estimate, 2)
        2.5
    """
    effects = [effect] if isinstance(effect, Effect) else list(effect)
    if not effects or not all(isinstance(each, Effect) for each in effects):
        raise InputError("`effect` must be a CM, an ATE, an AIE or a PER_ALLELE, or a list.")
    if missing_outcomes not in ("drop", "weight"):
        raise InputError(f"`missing_outcomes` is 'drop' or 'weight', not {missing_outcomes!r}.")
    if propensity_bound is not None and not 0 < propensity_bound < 1:
        raise InputError(f"`propensity_bound` must lie between 0 and 1, not {propensity_bound}.")
    chosen = _estimator(estimator, outcome_learner, propensity_learner, learners)
    if candidates is not None and not METHODS[chosen.method].collaborative:
        raise InputError(f"`candidates` are for ctmle, as in 'ctmle--glm', not for {estimator!r}.")
    arrays = read_frame(frame, effects, prevalence, candidates)
    settings = Settings((chosen,), 0.0, propensity_bound, seed, missing_outcomes=missing_outcomes)
    tables, curves = _analyse(arrays, settings)
    joint = _joint_result(tables, curves[:, np.argsort(arrays.order)], arrays)
    return joint.components[0] if isinstance(effect, Effect) else joint


def _estimator(text: str, q: Any, g: Any, learners: Mapping[str, Any] | None) -> Estimator:
    name, *others = parse_estimators(text)
    if others:
        raise InputError(f"{text!r} names several estimators. Call `estimate` once for each.")
    try:
        settings = LearnerSettings.model_validate(learners or {})
    except ValidationError as error:
        raise InputError(f"`learners` is wrong: {error}") from None

    def learner(own: Any, named: str) -> Learner:
        if own is None:
            return make_learner(named, settings)
        from targwas.learners.scikit import ScikitLearner  # scikit-learn is slow to import

        return ScikitLearner(own)

    pair = learner(q, name.outcome_learner), learner(g, name.propensity_learner)
    return Estimator(name.label, name.method, *pair)


def _analyse(arrays: Arrays, settings: Settings) -> tuple[Tables, Floats]:
    """The one analysis's rows, and its influence curves (p, N)."""
    estimand, (estimator,) = arrays.estimand, settings.estimators
    if isinstance(estimand, PerAlleleEstimand):
        return _per_allele(arrays, settings)
    inquiry = Inquiry.of(arrays.treatments, arrays.outcome, estimand, arrays.adjustment, settings)
    builder, only = TableBuilder([estimator.label]), np.zeros(1, int)
    inquiry.record(builder, Keys(only, only), [estimator] if inquiry.support.kept[0].all() else [])
    return _complete(builder.build()), inquiry.curves(estimator)


def _per_allele(arrays: Arrays, settings: Settings) -> tuple[Tables, Floats]:
    from targwas.study.engines import EstimandCurves, analyse_named  # numba is slow to import

    dosages, outcome, estimand = arrays.treatments, arrays.outcome, arrays.estimand
    tables = _complete(analyse_named(dosages, [outcome], [estimand], arrays.adjustment, settings))
    (curves,) = EstimandCurves(arrays.adjustment, settings)(dosages, outcome, estimand).values()
    return tables, curves.T


def _complete(tables: Tables) -> Tables:
    if len(tables.skipped):
        raise NotEstimableError(tables.skipped["reason"].iloc[0])
    return tables


def _joint_result(tables: Tables, curves: Floats, arrays: Arrays) -> JointResult:
    rows = np.flatnonzero(~np.isnan(curves[0]))
    curves, p = curves[:, rows], len(curves)
    odds = isinstance(arrays.estimand, PerAlleleEstimand) and arrays.outcome.binary
    scale = "odds_ratio" if odds else arrays.estimand.scale
    changes = [*arrays.changes, tuple(map("->".join, arrays.changes))]
    names = [dict(zip(("control", "case"), each, strict=False), scale=scale) for each in changes]
    results = [
        _result(row | names[at], curves[at] if at < p else curves[1] - curves[0], rows)
        for at, row in enumerate(tables.estimates.to_dict("records"))
    ]
    test = tables.tests.to_dict("records")[0]
    tested = ("n", "df", "p_value", "p_wald", "neg_log10_p", "neg_log10_p_wald")
    return JointResult(
        components=tuple(results[:p]),
        difference=results[p] if len(results) > p else None,
        covariance=test["covariance"].reshape(p, p),
        **{name: test[name] for name in tested},
    )


def _result(row: dict[Any, Any], curve: Floats, rows: np.ndarray) -> Result:
    row = row | {"flags": tuple(filter(None, row["flags"].split(";")))}
    row |= {"influence_curve": curve, "rows": rows}
    return Result(**{each.name: row[each.name] for each in fields(Result) if each.name in row})
