"""From a design, the traits and the variants to the list of analyses."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.formats.tables.trait_file import TraitFile
from targwas.study import roles
from targwas.study.analyses import CohortFacts, gather
from targwas.study.combinations import refuse_if_too_large
from targwas.study.design import Variables, requests
from targwas.study.exposures import exposure_of, subgroup_of
from targwas.study.levels import all_levels
from targwas.study.model import EVERYONE, Analysis, Scan, Skip, Variant
from targwas.study.sizes import Size, Sizes


@dataclass(frozen=True)
class Plan:
    analyses: list[Analysis]
    skips: list[Skip]


def make_plan(
    study: StudyConfig,
    outcomes: Sequence[str] | None,
    traits: TraitFile,
    variants: Mapping[str, Variant],
    scans: Sequence[Scan] = (),
) -> Plan:
    """`outcomes` is `traits.outcomes`. A `gwas` has `scans`, and other designs `variants`."""
    refuse_if_too_large(study)
    if cut := study.quantiles.keys() - traits.info.keys():
        raise InputError(f"study.quantiles names {min(cut)!r}, which is not a trait. Remove it.")
    predictors = roles.predictor_names(study, traits.info)
    general = roles.general_outcomes(study, outcomes, traits.info)
    named = roles.named_outcomes(study)
    traits.require((*predictors, *general, *named))
    roles.check_adjustment(study.adjustment_names, traits.info)
    exposures = {
        name: exposure_of(traits.read(name), study.quantiles.get(name))
        for name in roles.exposure_names(study, traits.info)
    }
    subgroups = tuple(subgroup_of(name, rules, traits) for name, rules in study.subgroups.items())
    cohort = CohortFacts(
        traits.n_people,
        subgroups or (EVERYONE,),
        roles.unusable_outcomes(general, (*named, *general) if outcomes else named, traits.info),
        roles.sex_of(traits, predictors),
        frozenset(name for name in study.adjustment_names if roles.is_pc(name, traits.info)),
    )
    variables = Variables({**variants, **exposures}, tuple(scans), general)
    plan = Plan(*gather(requests(study, variables), cohort))
    if not plan.analyses and all(skip.reason.startswith("too few") for skip in plan.skips):
        raise InputError(
            "The study's design gives no estimand: it has fewer different treatments than its "
            "`orders` combine. Add variants or extra treatments, or lower the orders."
        )
    return plan


def narrowed(analysis: Analysis, hits: Iterable[tuple[int, str, int]]) -> Iterator[Analysis]:
    """Only the tests `hits`: each a scanned variant's row, an outcome and an estimand's place."""
    estimands_of: dict[tuple[int, str], list[int]] = {}
    for variant, outcome, estimand in hits:
        estimands_of.setdefault((variant, outcome), []).append(estimand)
    outcomes_of: dict[tuple[int, tuple[int, ...]], list[str]] = {}
    for (variant, outcome), places in estimands_of.items():
        outcomes_of.setdefault((variant, tuple(places)), []).append(outcome)
    variants_of: dict[Analysis, list[int]] = {}
    for (variant, chosen), outcomes in outcomes_of.items():
        estimands = tuple(analysis.estimands[place] for place in chosen)
        part = replace(analysis, estimands=estimands, outcomes=tuple(outcomes))
        variants_of.setdefault(part, []).append(variant)
    for part, variants in variants_of.items():
        if (scan := part.scan) is not None:
            few = Scan.of(scan.file, scan.chromosome, variants, dict(scan.renamed))
            part = replace(part, treatments=(few, *part.treatments[1:]))
        yield part


def sizes_of(analyses: Sequence[Analysis], traits: TraitFile) -> Sizes:
    width = {name: max(1, len(info.levels) - 1) for name, info in traits.info.items()}
    columns = max((_columns(analysis, width) for analysis in analyses), default=0)
    return Sizes(traits.n_people, columns, tuple(map(_size, analyses)))


def _columns(analysis: Analysis, width: Mapping[str, int]) -> int:
    return sum(width.get(name, 1) for name in set(analysis.covariates).union(*analysis.confounders))


def _size(analysis: Analysis) -> Size:
    scan = analysis.scan
    return Size(
        file=None if scan is None else scan.file,
        units=analysis.units,
        outcomes=1 if scan is None else len(analysis.outcomes),
        treatments=len(analysis.treatments),
        estimands=len(analysis.estimands),
        components=sum(len(estimand.changes) for estimand in analysis.estimands),
        cells=math.prod(len(all_levels(treatment)) for treatment in analysis.treatments),
    )
