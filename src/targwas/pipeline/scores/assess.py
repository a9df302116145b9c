"""Judge a batch of polygenic scores for one study: what each adds, and what it shrinks."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from targwas.arrays import Floats
from targwas.cohort.scores.genome import Genome
from targwas.cohort.scores.probes import Probes, Request, Uptake, probe_count, uptakes
from targwas.cohort.scores.response import Response
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_components
from targwas.pipeline.scores.files import NOTHING, TOO_FEW, Factors, Record, Values, write_records
from targwas.pipeline.scores.plan import TargetData, exposure_levels
from targwas.pipeline.scores.responses import can_be_scored, response_of
from targwas.study.score_targets import Mix, Target

log = logging.getLogger(__name__)

#: A score is kept if its z-score is above this. Under the null that z has a variance near 2.
_LEAST_Z = 3.0
#: Less shrinkage than this is within the probes' error, and is left alone.
_NEGLIGIBLE = 0.01
#: If an exposure's levels differ by more in their shrinkage, a main effect would mimic interaction.
_UNEVEN = 0.05
_LEAST_FACTOR = 0.05
_LONE_VARIANT = Mix(1)


@dataclass(frozen=True)
class _Candidate:
    """`weight` is the score's coefficient beside the study's covariates, and `slope` its fit's."""

    record: Record
    data: TargetData
    response: Response
    weight: float
    slope: float

    def factor(self, ancestry: Floats, variants: Floats) -> float:
        taken = ancestry + (1 - ancestry) * self.slope * variants
        return float(np.clip(1 - self.weight * taken.mean(), _LEAST_FACTOR, 1))


def assess_polygenic(
    targets: Sequence[Target],
    genome: Genome | None,
    values: Values,
    traits: TraitFile,
    pcs: Path,
    path: Path,
    *,
    seed: int,
    threads: int = 1,
) -> None:
    records: list[Record] = []
    candidates: list[_Candidate] = []
    everywhere = read_components(pcs)
    for place, (target, fit) in enumerate(zip(targets, values.about["scores"], strict=True)):
        record = Record("polygenic", target, place, fit.get("model", ""), dropped=fit["dropped"])
        data = TargetData.of(target, traits)
        covariates = data.beside(everywhere).covariates
        if not record.dropped and not can_be_scored(data.values, data.binary, covariates):
            record = replace(record, dropped=TOO_FEW)
        if not record.dropped:
            response = response_of(data.values, data.binary, covariates)
            weight, r2 = response.explained_by(values.score(place))
            record = replace(record, r2=r2 if weight > 0 else 0.0)
            if weight > 0 and r2 * response.people > _LEAST_Z**2:
                candidates.append(_Candidate(record, data, response, weight, fit["slope"]))
            else:
                record = replace(record, dropped=NOTHING)
        records.append(record)
    if candidates:
        assert genome is not None
        genome = genome.with_axes(values["axes"], values["loadings"])
        without = partial(read_components, pcs)
        for record in _Prober(genome, values, traits, without, seed, threads).records(candidates):
            records[record.place] = record
    write_records(path, records)


class _Prober:
    def __init__(
        self,
        genome: Genome,
        values: Values,
        traits: TraitFile,
        pcs: Callable[[str], Floats],
        seed: int,
        threads: int,
    ) -> None:
        self._genome, self._values, self._pcs, self._threads = genome, values, pcs, threads
        self._levels = cache(partial(exposure_levels, traits=traits))
        self._probes = Probes.draw(genome, probe_count(genome.people), seed)
        self._seed = seed

    def records(self, candidates: Sequence[_Candidate]) -> list[Record]:
        """Only where a lone variant's additive effect shrinks can any other."""
        requests = [self._request(each, [self._probes.additive], True) for each in candidates]
        first = uptakes(self._genome, requests, self._threads)
        return [self._record(*pair) for pair in zip(candidates, first, strict=True)]

    def _record(self, candidate: _Candidate, first: Uptake) -> Record:
        record, sizes = candidate.record, self._genome.sizes
        shrinkage = candidate.factor(first.ancestry[0], first.variants[0])
        log.info("%s: γ = %.3f", record.target.outcome, shrinkage)
        if shrinkage < 1 - _NEGLIGIBLE:
            # Had the chromosome been left out of the fit, the others would have taken up this much.
            removed = float(np.clip(1 - first.variants[0].mean(), _LEAST_FACTOR, 1))
            factors = self._factors(candidate, shrinkage, self._even_mixes(candidate, first))
            record = replace(record, shrinkage=shrinkage, removed=removed, factors=factors)
        scores = (self._values.score(record.place, [name], record.removed) for name in sizes)
        explained = [candidate.response.explained_by(score)[1] for score in scores]
        left = 1 - np.average(explained, weights=list(sizes.values()))
        return replace(record, gain=float(record.shrinkage / max(left, 1e-6)))

    def _even_mixes(self, candidate: _Candidate, first: Uptake) -> list[Mix]:
        """The mixes at whose exposures' levels people have about equally many relatives."""
        even, start = [], 0
        for mix in candidate.record.target.mixes:
            stop = start + self._levels(mix.exposures)[1].shape[1]
            taken, start = candidate.weight * candidate.slope * first.by_group[start:stop], stop
            seen = taken[np.isfinite(taken).all(axis=1)]
            gaps = seen[:, None] - seen
            error = gaps.std(axis=2, ddof=1) / np.sqrt(gaps.shape[2])
            if (np.abs(gaps.mean(axis=2)) <= _UNEVEN + 2 * error).all():
                even.append(mix)
        return even

    def _factors(
        self, candidate: _Candidate, shrinkage: float, mixes: Sequence[Mix]
    ) -> tuple[Factors, ...]:
        factors = []
        for mix in mixes:
            probes, partners = self._probes, self._partners(mix, candidate.response)
            kinds = [probes.dominance, *([] if mix == _LONE_VARIANT else [probes.additive])]
            if mix != _LONE_VARIANT:
                kinds = [candidate.response.adjusted(each) * partners for each in kinds]
            (found,) = uptakes(self._genome, [self._request(candidate, kinds)], self._threads)
            rest, *others = map(candidate.factor, found.ancestry, found.variants)
            additive = others[0] if others else shrinkage
            log.info("%s: γ = %.3f, and %.3f beyond the additive", mix, additive, rest)
            factors.append(Factors(mix, additive, rest if probes.dominance.any() else additive))
        return tuple(factors)

    def _partners(self, mix: Mix, response: Response) -> Floats:
        """(N, P): a probe for each further variant, times a contrast of each exposure."""
        additive = self._probes.additive
        count, product = additive.shape[1], np.ones_like(additive)
        for further in range(1, mix.variants):
            other = np.roll(additive, max(further * count // mix.variants, 1), axis=1)
            product *= response.adjusted(other) / other.std(axis=0).clip(min=1e-9)
        rng = np.random.default_rng(self._seed)
        for exposure in mix.exposures:
            levels = self._levels((exposure,))[1]
            known = np.asarray(~np.isnan(levels).any(axis=1))
            contrast = np.nan_to_num(levels) @ rng.standard_normal((levels.shape[1], count))
            among = replace(response, weights=response.weights * known)
            product *= among.adjusted(contrast) * known[:, None]
        return product

    def _request(self, candidate: _Candidate, kinds: list[Floats], groups: bool = False) -> Request:
        shared = candidate.response.covariates[:, : 1 + candidate.data.covariates.shape[1]]

        def response(chromosome: str) -> Response:
            covariates = np.hstack([shared, np.nan_to_num(self._pcs(chromosome))])
            return replace(candidate.response, covariates=covariates)

        mixes = candidate.record.target.mixes if groups else ()
        levels = [self._levels(mix.exposures)[1] == 1 for mix in mixes]
        marked = np.hstack([np.zeros((self._genome.people, 0), bool), *levels]).T
        looseness = self._values[f"{candidate.record.place}/looseness"]
        return Request(looseness, response, self._probes, kinds, marked)
