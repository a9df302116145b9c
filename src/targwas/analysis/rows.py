"""From fitted nuisances to rows of results: estimates, tests, diagnostics and skips."""

from collections.abc import Sequence

import numpy as np

from targwas.analysis.fits import Estimates, Fits, Keys, Support
from targwas.analysis.numbered import DIFFERENCE, WHOLE, TableBuilder, p_value_columns
from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.choice import Estimator
from targwas.estimators.estimands import JointEstimand, Scale, independent_rows, sign_matrix
from targwas.inference.calibrated.profile import Profile
from targwas.inference.diagnostics import flag_cells
from targwas.inference.wald import half_width, hotelling_log_p


def record_unsupported(tables: TableBuilder, keys: Keys, support: Support) -> None:
    """List the components that the data cannot support; the whole estimand if that is all."""
    census, positivity = support.census, support.positivity
    for index, signs in enumerate(support.signs):
        frequent, kept = support.frequent[index], support.kept[index]
        asked = len(support.estimands[index].components)
        rarest = np.column_stack([census.counts[:, row != 0].min(axis=1) for row in signs[:asked]])
        whole = kept.sum(axis=1) == 0
        listed = ~kept[:, :asked] & ~whole[:, None]
        listed[whole, rarest[whole].argmax(axis=1)] = True  # the one that came nearest
        analyses, components = np.nonzero(listed)
        reasons = [
            "no variation: the cells compared hold only cases or only controls"
            if frequent[i, c]
            else f"positivity: a cell holds {rarest[i, c]} of the {census.n[i]} people analysed; "
            f"it needs a share of {positivity:g}, and at least 2"
            for i, c in zip(analyses, components, strict=True)
        ]
        tables.add(
            "skipped",
            keys.take(analyses),
            estimand=index,
            component=np.where(whole[analyses], WHOLE, components),
            estimator="",
            reason=reasons,
        )


def record_results(
    tables: TableBuilder,
    keys: Keys,
    index: int,
    estimand: JointEstimand,
    estimators: Sequence[Estimator],
    fits: Fits,
    kept: Mask,
) -> None:
    """Estimate and test the components `kept` (m, p), by estimators that share `fits`."""
    flags = flag_cells(fits.census, fits.overlap, fits.means, fits.collinear)
    all_signs = sign_matrix(estimand.contrasts, fits.cells)
    for pattern in np.unique(kept[kept.any(axis=1)], axis=0):
        analyses = np.flatnonzero((kept == pattern).all(axis=1))
        signs, components = all_signs[pattern], np.flatnonzero(pattern).tolist()
        reported = np.eye(len(signs))
        if estimand.difference and pattern[:2].all():
            reported, components = (
                np.vstack([reported, reported[1] - reported[0]]),
                [*components, DIFFERENCE],
            )
        joint = independent_rows(signs)
        calibrated, log_p = _calibrate(fits, analyses, reported @ signs, joint, estimand.scale)
        for estimator in estimators:
            found = fits.contrasts(estimator, analyses, signs, estimand.scale)
            shared = {"estimand": index, "estimator": estimator.label, "n": fits.census.n[analyses]}
            shared |= {"n_averaged": fits.census.averaged[analyses], **fits.notes}
            for column, (component, mix) in enumerate(zip(components, reported, strict=True)):
                cells = np.ix_(analyses, np.abs(mix) @ np.abs(signs) > 0)
                tables.add(
                    "estimates",
                    keys.take(analyses),
                    component=component,
                    flags=np.bitwise_or.reduce(flags[cells], axis=1),
                    **shared,
                    **_estimate_columns(found, mix, fits.census.n[analyses], calibrated[:, column]),
                    **_diagnostic_columns(fits, cells),
                )
            tables.add(
                "tests",
                keys.take(analyses),
                flags=np.bitwise_or.reduce(flags[np.ix_(analyses, signs.any(axis=0))], axis=1),
                **shared,
                **_test_columns(found, joint, fits.census.n[analyses], log_p),
            )


def _calibrate(
    fits: Fits, analyses: Ints, signs: Floats, joint: list[int], scale: Scale
) -> tuple[Floats, Floats]:
    """log P and the interval's ends (3, p, m) for each contrast, and the joint test's log P (m,).

    They are NaN for a mean's level: a CM has no null that a genome is scanned for.
    """
    each, log_p = np.full((3, len(signs), len(analyses)), np.nan), np.full(len(analyses), np.nan)
    used, effects = np.flatnonzero(signs.any(axis=0)), signs.sum(axis=1) == 0
    means, signs = fits.means.take(analyses, used), signs[:, used]
    if np.isinf(means.dispersion).all():
        each[:, effects] = np.array([0, -np.inf, np.inf])[:, None, None]
        return each, np.zeros(len(analyses)) if effects.all() else log_p
    if effects.any():
        profile = Profile.of(means, [fits.cells[cell] for cell in used], scale)
        each[:, effects] = profile.contrasts(signs[effects])
        if effects.all():
            log_p = each[0, joint[0]] if len(joint) == 1 else profile.log_p(signs[joint])
        if np.isnan(each[:, effects]).any() or (effects.all() and np.isnan(log_p).any()):
            raise FloatingPointError("the calibrated test gave no number")
    return each, log_p


def _p_values(log_p: Floats, value: Floats, covariance: Floats, n: Ints) -> dict[str, Floats]:
    wald = hotelling_log_p(value, covariance, n)
    return p_value_columns(np.where(np.isnan(log_p), wald, log_p), wald)


def _estimate_columns(
    found: Estimates, mix: Floats, n: Ints, calibrated: Floats
) -> dict[str, Floats]:
    log_p, low, high = calibrated
    value, variance = found.value @ mix, np.maximum(mix @ found.covariance @ mix, 0)
    reach = half_width(np.sqrt(variance), n)
    return {
        "estimate": value,
        "std_error": np.sqrt(variance),
        "ci_low": value - reach,
        "ci_high": value + reach,
        "ci_low_calibrated": np.where(np.isnan(low), value - reach, low),
        "ci_high_calibrated": np.where(np.isnan(high), value + reach, high),
        "plug_in": found.plug_in @ mix,
        **_p_values(log_p, value[:, None], variance[:, None, None], n),
    }


def _test_columns(found: Estimates, joint: list[int], n: Ints, log_p: Floats) -> dict[str, object]:
    flat = found.covariance.reshape(len(n), -1)
    covariance = found.covariance[:, joint][:, :, joint]
    return {
        "df": len(joint),
        "covariance": np.fromiter(flat, object, len(n)),
        **_p_values(log_p, found.value[:, joint], covariance, n),
    }


def _diagnostic_columns(fits: Fits, cells: tuple[Ints, ...]) -> dict[str, object]:
    cases = fits.census.cases
    return {
        "min_cell_count": fits.census.counts[cells].min(axis=1),
        "min_cell_cases": np.nan if cases is None else cases[cells].min(axis=1),
        "min_cell_ess": fits.overlap.effective_size[cells].min(axis=1),
        "n_floored": fits.overlap.floored[cells].sum(axis=1),
    }
