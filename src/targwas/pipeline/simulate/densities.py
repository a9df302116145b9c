"""Fit the realistic generator's densities, each once for all that use it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from targwas.arrays import Floats
from targwas.config.simulation import DensityConfig
from targwas.errors import NotEstimableError
from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.pipeline.simulate.files import StoredDensity, write_densities
from targwas.pipeline.simulate.scenarios import planned_scenarios, treatment_key
from targwas.simulation.fitting import DensityFit, fit_density
from targwas.simulation.generators import outcome_examples, treatment_examples
from targwas.simulation.seeds import stream
from targwas.study.data import AnalysisData
from targwas.study.model import RECORDED_SEX, Scan
from targwas.study.plan_file import read_plan

log = logging.getLogger(__name__)


def fit_treatments(
    study: PlannedStudy, numbers: range, settings: DensityConfig, seed: int, output: Path
) -> None:
    """The treatments with these `numbers`, counted in the order in which the plan names them."""
    analyses = read_plan(study.plans[0])
    names = dict.fromkeys(
        each.name for a in analyses for each in a.shown if not isinstance(each, Scan)
    )
    wanted = set(list(names)[numbers.start : numbers.stop])
    fitted = {}
    for analysis in analyses:
        sample = AnalysisData(analysis, study.data)
        for place, treatment in enumerate(sample.named):
            # On chromosome X, sex is fitted along with the first treatment.
            is_sex = treatment.name == RECORDED_SEX
            own = (sample.named[0] if is_sex else treatment).name in wanted
            if own and (key := treatment_key(sample, place)) not in fitted:
                record = {
                    "variable": "sex" if is_sex else treatment.name,
                    "role": "treatment",
                    "given": "",
                }
                record |= {"subgroup": analysis.subgroup.name, "causal_variants": ""}
                examples = partial(treatment_examples, sample.treatments, sample.adjustment, place)
                fitted[key] = _fit(examples, record, settings, seed, key)
    write_densities(output, fitted)


def fit_outcomes(
    study: PlannedStudy,
    scenarios: range,
    causal_variants: Sequence[Path],
    settings: DensityConfig,
    seed: int,
    output: Path,
) -> None:
    fitted = {}
    for planned in planned_scenarios(study, scenarios):
        names, causal = planned.scenario.names, planned.causal_variants(causal_variants)
        record = {"variable": names["outcome"], "role": "outcome", "given": names["treatments"]}
        record |= {"subgroup": names["subgroup"], "causal_variants": ";".join(causal.names)}
        examples = partial(outcome_examples, planned.cohort, causal.calls)
        fitted[planned.outcome_key] = _fit(examples, record, settings, seed, planned.outcome_key)
    write_densities(output, fitted)


def _fit(
    examples: Callable[[], tuple[Floats, Floats]],
    record: dict[str, str],
    settings: DensityConfig,
    seed: int,
    key: str,
) -> StoredDensity:
    log.info("Fitting the density of %s", record["variable"])
    categorical = record["role"] == "treatment"
    try:
        fit = fit_density(*examples(), settings, stream(seed, key), categorical=categorical)
    except NotEstimableError as error:
        return StoredDensity(record | {"kind": "", "failure": str(error)}, None)
    return StoredDensity(record | _described(fit), fit.density)


def _described(fit: DensityFit) -> dict[str, Any]:
    return {
        "kind": "categorical" if fit.density.categorical else "continuous",
        "n": fit.n,
        "width": fit.density.width,
        "epochs": min(fit.tried, key=lambda trained: trained.loss).epoch,
        "widths_tried": [len(trained.weights.hidden) for trained in fit.tried],
        **{f"{part}_loss": loss for part, loss in asdict(fit.losses).items()},
        **{f"glm_{part}_loss": loss for part, loss in asdict(fit.glm_losses).items()},
        "failure": "",
    }
