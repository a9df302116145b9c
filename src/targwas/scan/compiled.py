"""The compiled path: canonical estimators with `glm`, for batches of treatment sets and traits.

It is exact: each analysis gets its own g, its own Q and its own missing values. Where float32
cannot vouch for a fit, the analysis is marked for the readable path.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import prod

import numpy as np

from targwas.analysis.fits import Estimates, Fits, Support
from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.estimators.methods import METHODS, Fluctuation
from targwas.estimators.positivity import propensity_floor
from targwas.inference.diagnostics import Census, Overlap
from targwas.learners.glm import Glm
from targwas.scan.cell_sums import cell_sums
from targwas.scan.kernels.design import count_cells
from targwas.scan.kernels.lanes import TILE
from targwas.scan.linear import CLOSED_FORM, LinearFit, fit_continuous
from targwas.scan.logistic import fit_binary
from targwas.scan.measurement import for_measurement
from targwas.scan.outcome_fit import OutcomeFit, Problems
from targwas.scan.propensity import InversePropensity, LinkDesign, fit_weights
from targwas.scan.targeting import target
from targwas.scan.tiles import Columns, Pairs, Scratch, tile_codes
from targwas.scan.traits import Traits, prepare_traits

#: A cell's number is an int8.
MAX_CELLS = 127
#: If the fit adds this many times 1/n to a mean's variance, the covariates all but fix the cell.
ILL_CONDITIONED = 300.0


class UnconvergedError(ArithmeticError):
    """The compiled targeting step failed for these analyses."""

    def __init__(self, analyses: Ints) -> None:
        super().__init__(analyses)
        self.analyses = analyses


def compiled_estimators(settings: Settings, levels: tuple[int, ...]) -> list[Estimator]:
    def plain(estimator: Estimator) -> bool:
        learners = estimator.outcome_learner, estimator.propensity_learner
        return all(type(each) is Glm for each in learners) and METHODS[estimator.method].compiled

    able = settings.kernels and prod(levels) <= MAX_CELLS
    return [each for each in settings.estimators if able and plain(each)]


def comes_alone(outcome: Outcome, settings: Settings) -> bool:
    """Does it have columns or weights of its own?"""
    return outcome.scores is not None or settings.missing_outcomes == "weight"


class Background:
    """The confounders and covariates in tiles: each link of g's columns, and Q's."""

    def __init__(self, adjustment: Adjustment, levels: tuple[int, ...]) -> None:
        self.adjustment, self.levels = adjustment, levels
        self.confounded: Mask = ~np.isnan(adjustment.confounders.sum(axis=1))
        columns = (adjustment.confounders[:, adjustment.columns_of(j)] for j in range(len(levels)))
        self.links = [
            LinkDesign.of(own, self.confounded, levels[: j + 1]) for j, own in enumerate(columns)
        ]
        self.scratch = Scratch()

    def traits(
        self, outcomes: Sequence[Outcome], settings: Settings, *, many_variants: bool = False
    ) -> Traits:
        """Outcomes of one kind, or a single one that `comes_alone`."""
        own = self.adjustment.of_outcome(outcomes[0])
        columns, complete = self._shared if own is self.adjustment else self._columns(own)
        traits = prepare_traits(outcomes, columns, complete, many_variants=many_variants)
        measured = ~np.isnan(outcomes[0].values)
        if settings.missing_outcomes == "drop" or measured[complete].all():
            return traits
        having = [Outcome(measured.astype(float), True)]
        measurement = prepare_traits(having, columns, complete, many_variants=many_variants)
        return replace(traits, measurement=measurement)

    @cached_property
    def _shared(self) -> tuple[Columns, Mask]:
        return self._columns(self.adjustment)

    def _columns(self, adjustment: Adjustment) -> tuple[Columns, Mask]:
        complete = self.confounded & ~np.isnan(adjustment.covariates.sum(axis=1))
        both = np.hstack([adjustment.confounders, adjustment.covariates])
        return Columns.of(both, complete), complete


class Batch:
    """Sets of treatments: each row of `first` (sets, N), followed by all of `others` (k − 1, N).

    A set's g is fitted when a trait first needs it, and then serves every trait. A background
    serves one batch at a time.
    """

    def __init__(
        self, background: Background, first: Codes, others: Codes, settings: Settings
    ) -> None:
        self.background, self.settings = background, settings
        self.cells = list(np.ndindex(background.levels))
        shape = len(first), len(background.links[0].x), TILE
        self._labels = background.scratch.codes("labels", 1 + len(others), *shape)
        present = background.confounded & (others >= 0).all(axis=0)
        self._codes = tile_codes(first, present, self._labels[0])
        if len(others):
            self._codes = background.scratch.codes("cells", *shape)
            later = tile_codes(others, present, np.empty((len(others), *shape[1:]), np.int8))
            rest = np.ravel_multi_index(tuple(later.clip(0)), background.levels[1:]).astype(np.int8)
            for labels, cells in zip(self._labels.swapaxes(0, 1), self._codes, strict=True):
                gone = labels[0] >> 7  # −1 where missing, else 0
                labels[1:] = later | gone
                cells[:] = (labels[0] * np.int8(prod(background.levels[1:])) + rest) | gone
        self._weights: InversePropensity | None = None
        self._wanted = np.zeros(len(first), bool)

    def support(self, traits: Traits, estimands: Sequence[JointEstimand]) -> tuple[Pairs, Support]:
        """Every set with every trait, and the components that their counts support."""
        sets, columns = np.divmod(
            np.arange(len(self._codes) * len(traits.status)), len(traits.status)
        )
        pairs = Pairs(self._codes, traits.status, sets, columns)
        each = np.arange(len(sets))
        counted, place = (each, each) if traits.binary else traits.patterns.distinct(pairs)
        counts, cases = self._count(traits, pairs.take(counted))
        counts = counts[place]
        n = counts.sum(axis=1)
        averaged = n
        if traits.measurement is not None:
            averaged = self._count(traits.measurement, pairs)[0].sum(axis=1)
        census = Census(n, counts, cases if traits.binary else None, averaged)
        return pairs, Support.of(estimands, self.cells, census, self.settings.positivity)

    def _count(self, traits: Traits, pairs: Pairs) -> Ints:
        """(2, m, K): the people and the cases."""
        found = np.zeros((2, len(pairs.sets), len(self.cells)), int)
        count_cells(*replace(pairs, status=traits.status).arrays, *found)
        return found

    def want(self, sets: Ints) -> None:
        """Say which sets will be fitted, so that g is fitted for all of them in one go."""
        if not self._wanted[sets].all():
            self._wanted[sets], self._weights = True, None

    def fit(self, traits: Traits, pairs: Pairs, support: Support) -> tuple[Fits, Mask]:
        """The fits, and which of them are sound in the cells that `support` uses."""
        census, used = support.census, support.used
        weights, counts, n = self._propensity(), census.counts, census.averaged[:, None]
        averaged = pairs
        if traits.measurement is not None:
            everyone = self._count(traits.measurement, pairs)[0]
            scratch = self.background.scratch
            weights = for_measurement(weights, traits.measurement, pairs, everyone, counts, scratch)
            unmeasured = np.minimum(traits.measurement.status, 0)
            averaged = replace(pairs, status=np.maximum(traits.status, unmeasured))
        floor = propensity_floor(n, counts / n, self.settings.propensity_bound)
        caps, x = 1 / np.maximum(floor, 1e-30), traits.x
        sums = cell_sums(pairs, traits.patterns, x, weights.own, caps, binary=traits.binary)
        moments, floored = sums.moments[..., :4], sums.moments[..., 4].astype(int)
        moments[counts == 0] = 1
        problems = Problems(
            pairs, averaged, census.averaged, x, weights.own, weights.every, caps, moments
        )
        fit: OutcomeFit
        with np.errstate(all="ignore"):  # what goes wrong shows as a number that is not finite
            if census.cases is None:
                rank = traits.rank[pairs.traits]
                fit = fit_continuous(problems, traits.y, counts, rank, sums)
            else:
                start, flat = traits.start[pairs.traits], traits.flat[pairs.traits]
                curvature = None if traits.curvature is None else traits.curvature[pairs.traits]
                fit = fit_binary(problems, counts, census.cases, start, curvature, flat)
            size = np.diagonal(fit.means.covariance, axis1=1, axis2=2)
            added = census.n[:, None] * (size - fit.means.weight_moments[..., 1])
            usable = (size > 0) & (added < ILL_CONDITIONED) & np.isfinite(moments[..., 3])
        sound = fit.sound & weights.converged[pairs.sets] & (usable | ~used).all(axis=1)
        sound &= ~traits.faint[pairs.traits]
        overlap = Overlap(moments[..., 0] ** 2 / moments[..., 1], moments[..., 0] / n, floored)
        collinear = traits.rank[pairs.traits] < traits.width
        estimate = partial(self._estimate, traits, problems, fit)
        means = replace(fit.means, unit=traits.scale[pairs.traits])
        return Fits(self.cells, census, overlap, means, collinear, estimate), sound

    def _propensity(self) -> InversePropensity:
        if self._weights is None:
            background, sets = self.background, np.flatnonzero(self._wanted)
            every = any(
                estimator.fluctuation is Fluctuation.CLEVER
                for estimator in self.settings.estimators
            )
            self._weights = fit_weights(
                background.links, self._labels, sets, every, background.scratch
            )
        return self._weights

    def _estimate(
        self,
        traits: Traits,
        problems: Problems,
        fit: OutcomeFit,
        fluctuation: Fluctuation,
        analyses: Ints,
        signs: Floats,
        with_curves: bool,
    ) -> Estimates:
        closed_form = fluctuation in CLOSED_FORM and not signs.sum(axis=1).any() and not with_curves
        if isinstance(fit, LinearFit) and closed_form:
            found = fit.estimate(fluctuation, analyses, signs, problems.people[analyses])
        else:
            nuisance = problems, traits.y, fit.coefficients
            found = target(*nuisance, fluctuation, analyses, signs, with_curves)
        failed = ~np.isfinite(found.value + found.covariance.sum(axis=2)).all(axis=1)
        if failed.any():
            raise UnconvergedError(analyses[failed])
        which = problems.pairs.traits[analyses]
        scale, level = traits.scale[which, None], traits.centre[which, None] * signs.sum(axis=1)
        people = len(self.background.confounded)
        return Estimates(
            level + scale * found.value,
            level + scale * found.plug_in,
            scale[..., None] ** 2 * found.covariance,
            None if found.curves is None else scale[..., None] * found.curves[..., :people],
        )
