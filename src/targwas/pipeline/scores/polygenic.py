"""Fit one batch of polygenic scores. Nothing here depends on a study's treatments or PCs."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from targwas.cohort.scores.genome import PackedGenome, without_ancestry
from targwas.cohort.scores.polygenic import predict
from targwas.cohort.scores.response import Response
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.scores.files import TOO_FEW, store_score, writing_values
from targwas.pipeline.scores.plan import TargetData
from targwas.pipeline.scores.responses import can_be_scored, response_of
from targwas.study.score_targets import ScoreTarget

log = logging.getLogger(__name__)

ONE_CHROMOSOME = "fewer than two chromosomes have variants that pass QC"


def fit_polygenic(
    targets: Sequence[ScoreTarget],
    genome: PackedGenome | None,
    traits: TraitFile,
    path: Path,
    *,
    seed: int,
    threads: int = 1,
) -> None:
    about: dict[str, Any] = {"scores": [{"dropped": ONE_CHROMOSOME} for _ in targets]}
    with writing_values(path, about) as store:
        if genome is None or np.count_nonzero(list(genome.sizes.values())) < 2:
            return
        places: list[int] = []

        def responses() -> Iterator[Response]:
            for place, target in enumerate(targets):
                data = TargetData.of(target, traits)
                about["scores"][place] = {"dropped": TOO_FEW}
                if can_be_scored(data.values, data.binary, data.covariates):
                    places.append(place)
                    yield response_of(data.values, data.binary, data.covariates)

        genome = without_ancestry(genome)
        store("axes", genome.axes)
        store("loadings", genome.loadings)
        about["variants"] = sum(genome.sizes.values())
        log.info("%d variants, %d axes of ancestry", about["variants"], genome.axes.shape[1])
        predictions = predict(genome, responses(), seed, threads)
        for place, found in zip(places, predictions, strict=True):
            log.info("%s: %s, slope %.2f", targets[place].outcome, found.prior, found.slope)
            model = "ridge" if found.prior.is_ridge else "sparse prior"
            about["scores"][place] = {"dropped": "", "model": model, "slope": found.slope}
            total = found.total if found.evening is None else found.total + found.evening
            store_score(store, place, total, found.parts)
            store(f"{place}/held out", found.total.astype(np.float32))
            store(f"{place}/looseness", found.looseness.astype(np.float32))
