"""Influence curves, worked out again for the few estimates that need them."""

from contextlib import suppress

from targwas.analysis.fits import Fits
from targwas.analysis.flow import Inquiry
from targwas.arrays import Codes, Floats
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, count_levels
from targwas.scan.compiled import Background, Batch, UnconvergedError, compiled_estimators


class InfluenceCurves:
    """Make one for many calls: laying out the confounders takes longer than a `glm` curve."""

    def __init__(self, adjustment: Adjustment, settings: Settings) -> None:
        self._adjustment, self._settings = adjustment, settings
        self._backgrounds: dict[tuple[int, ...], Background] = {}

    def __call__(
        self, treatments: Codes, outcome: Outcome, estimand: JointEstimand
    ) -> dict[str, Floats]:
        """For each estimator's label, (N, p): the p components that the engine estimates, in
        order, with NaN for the people not analysed. cov(D) / n is the estimates' covariance.
        """
        settings, levels = self._settings, count_levels(treatments, [estimand])
        curves: dict[str, Floats] = {}
        compiled = compiled_estimators(settings, levels)
        plain = compiled and outcome.prevalence is None
        if plain and (fitted := self._compiled(treatments, levels, outcome, estimand)):
            fits, signs = fitted
            with suppress(UnconvergedError):  # as in the engine, the readable path takes over
                curves = {
                    each.label: fits.curves(each, signs, estimand.scale).T for each in compiled
                }
        if rest := [each for each in settings.estimators if each.label not in curves]:
            inquiry = Inquiry.of(treatments, outcome, estimand, self._adjustment, settings)
            if inquiry.support.used.any():
                curves |= {each.label: inquiry.curves(each).T for each in rest}
        return curves

    def _compiled(
        self, treatments: Codes, levels: tuple[int, ...], outcome: Outcome, estimand: JointEstimand
    ) -> tuple[Fits, Floats] | None:
        if levels not in self._backgrounds:
            self._backgrounds[levels] = Background(self._adjustment, levels)
        background = self._backgrounds[levels]
        traits = background.traits([outcome], self._settings)
        batch = Batch(background, treatments[:1], treatments[1:], self._settings)
        pairs, support = batch.support(traits, [estimand])
        if not support.used.any():
            return None
        batch.want(pairs.sets)
        fits, sound = batch.fit(traits, pairs, support)
        return (fits, support.signs[0][support.kept[0][0]]) if sound.all() else None
