"""Judge a batch of polygenic scores for one study: what each adds, and what it shrinks."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from targwas.arrays import Codes, Floats
from targwas.cohort.scores.genome import PackedGenome
from targwas.cohort.scores.probes import Probes, Request, Uptake, probe_count, uptakes
from targwas.cohort.scores.response import Response
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_components
from targwas.pipeline.scores.files import (
    NOTHING,
    TOO_FEW,
    Factors,
    ScoreRecord,
    Values,
    write_records,
)
from targwas.pipeline.scores.plan import TargetData, exposure_levels
from targwas.pipeline.scores.responses import can_be_scored, response_of
from targwas.study.model import Exposure
from targwas.study.score_targets import Mix, ScoreTarget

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

    record: ScoreRecord
    weight: float
    slope: float

    def factor(self, ancestry: Floats, variants: Floats) -> float:
        taken = ancestry + (1 - ancestry) * self.slope * variants
        return float(np.clip(1 - self.weight * taken.mean(), _LEAST_FACTOR, 1))


def assess_polygenic(
    targets: Sequence[ScoreTarget],
    genome: PackedGenome | None,
    values: Values,
    traits: TraitFile,
    pcs: Path,
    path: Path,
    *,
    seed: int,
    threads: int = 1,
) -> None:
    records: list[ScoreRecord] = []
    candidates: list[_Candidate] = []
    everywhere = read_components(pcs)

    @lru_cache(1)  # with a hundred covariates, a biobank's takes much memory
    def respond(place: int) -> Response | None:
        data = TargetData.of(targets[place], traits).beside(everywhere)
        arguments = data.values, data.binary, data.covariates
        return response_of(*arguments) if can_be_scored(*arguments) else None

    for place, (target, fit) in enumerate(zip(targets, values.about["scores"], strict=True)):
        record = ScoreRecord(
            "polygenic", target, place, fit.get("model", ""), dropped=fit["dropped"]
        )
        if record.dropped or (response := respond(place)) is None:
            records.append(replace(record, dropped=record.dropped or TOO_FEW))
            continue
        weight = response.explained_by(values.score(place))[0]
        slope, r2 = response.explained_by(values[f"{place}/held out"])
        r2 = r2 if min(slope, weight) > 0 else 0.0
        predicts = r2 * response.people > _LEAST_Z**2
        records.append(replace(record, r2=r2, dropped="" if predicts else NOTHING))
        if predicts:
            candidates.append(_Candidate(records[-1], weight, fit["slope"]))
    if candidates:
        assert genome is not None
        genome = genome.with_axes(values["axes"], values["loadings"])
        probes = Probes.draw(genome, probe_count(genome.people), seed)
        levels = cache(partial(exposure_levels, traits=traits))
        prober = _Prober(genome, values, probes, respond, pcs, levels, seed, threads)
        for record in prober.records(candidates):
            records[record.place] = record
    write_records(path, records)


@dataclass(frozen=True)
class _Prober:
    genome: PackedGenome
    values: Values
    probes: Probes
    respond: Callable[[int], Response | None]
    pcs: Path
    levels: Callable[[tuple[Exposure, ...]], tuple[Codes, Floats]]
    seed: int
    threads: int

    def records(self, candidates: Sequence[_Candidate]) -> list[ScoreRecord]:
        """Only where a lone variant's additive effect shrinks can any other."""
        requests = [self._request(each, [self.probes.additive], True) for each in candidates]
        first = uptakes(self.genome, requests, self.threads)
        return [self._record(*pair) for pair in zip(candidates, first, strict=True)]

    def _response(self, candidate: _Candidate) -> Response:
        response = self.respond(candidate.record.place)
        assert response is not None
        return response

    def _record(self, candidate: _Candidate, first: Uptake) -> ScoreRecord:
        record, sizes = candidate.record, self.genome.sizes
        shrinkage = candidate.factor(first.ancestry[0], first.variants[0])
        log.info("%s: γ = %.3f", record.target.outcome, shrinkage)
        if shrinkage < 1 - _NEGLIGIBLE:
            # Had the chromosome been left out of the fit, the others would have taken up this much.
            removed = float(np.clip(1 - first.variants[0].mean(), _LEAST_FACTOR, 1))
            factors = self._factors(candidate, shrinkage, self._even_mixes(candidate, first))
            record = replace(record, shrinkage=shrinkage, removed=removed, factors=factors)
        scores = (self.values.score(record.place, [name], record.removed) for name in sizes)
        explained = [self._response(candidate).explained_by(score)[1] for score in scores]
        left = 1 - np.average(explained, weights=list(sizes.values()))
        return replace(record, gain=float(record.shrinkage / max(left, 1e-6)))

    def _even_mixes(self, candidate: _Candidate, first: Uptake) -> list[Mix]:
        """The mixes at whose exposures' levels people have about equally many relatives."""
        even, start = [], 0
        for mix in candidate.record.target.mixes:
            stop = start + self.levels(mix.exposures)[1].shape[1]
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
            probes, partners = self.probes, self._partners(mix, self._response(candidate))
            kinds = [probes.dominance, *([] if mix == _LONE_VARIANT else [probes.additive])]
            if mix != _LONE_VARIANT:
                kinds = [self._response(candidate).adjusted(each) * partners for each in kinds]
            (found,) = uptakes(self.genome, [self._request(candidate, kinds)], self.threads)
            rest, *others = map(candidate.factor, found.ancestry, found.variants)
            additive = others[0] if others else shrinkage
            log.info("%s: γ = %.3f, and %.3f beyond the additive", mix, additive, rest)
            factors.append(Factors(mix, additive, rest if probes.dominance.any() else additive))
        return tuple(factors)

    def _partners(self, mix: Mix, response: Response) -> Floats:
        """(N, P): a probe for each further variant, times a contrast of each exposure."""
        additive = self.probes.additive
        count, product = additive.shape[1], np.ones_like(additive)
        for further in range(1, mix.variants):
            other = np.roll(additive, max(further * count // mix.variants, 1), axis=1)
            product *= response.adjusted(other) / other.std(axis=0).clip(min=1e-9)
        rng = np.random.default_rng(self.seed)
        for exposure in mix.exposures:
            levels = self.levels((exposure,))[1]
            known = np.asarray(~np.isnan(levels).any(axis=1))
            contrast = np.nan_to_num(levels) @ rng.standard_normal((levels.shape[1], count))
            among = replace(response, weights=response.weights * known)
            product *= among.adjusted(contrast) * known[:, None]
        return product

    def _request(self, candidate: _Candidate, kinds: list[Floats], groups: bool = False) -> Request:
        def response(chromosome: str) -> Response:
            """With the PCs that a scan of the chromosome takes, which are the last covariates."""
            whole, pcs = self._response(candidate), read_components(self.pcs, chromosome)
            others = whole.covariates[:, : whole.covariates.shape[1] - pcs.shape[1]]
            return replace(whole, covariates=np.hstack([others, np.nan_to_num(pcs)]))

        mixes = candidate.record.target.mixes if groups else ()
        levels = [self.levels(mix.exposures)[1] == 1 for mix in mixes]
        marked = np.hstack([np.zeros((self.genome.people, 0), bool), *levels]).T
        looseness = self.values[f"{candidate.record.place}/looseness"]
        return Request(looseness, response, self.probes, kinds, marked)
