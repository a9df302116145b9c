"""From a design, the traits and the variants to the list of analyses."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from targwas.config.estimation import CtmleConfig
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.formats.tables.trait_file import TraitFile, column_faults
from targwas.study import roles
from targwas.study.analyses import CohortFacts, gather
from targwas.study.candidates import with_candidates
from targwas.study.chromosome_x import measured_unevenly
from targwas.study.combinations import questions, refuse_if_too_large
from targwas.study.design import Variables, requests
from targwas.study.exposures import counted_column, exposure_of, subgroup_of
from targwas.study.levels import all_levels
from targwas.study.model import EVERYONE, Analysis, Exposure, Scan, Skip, Variant
from targwas.study.sizes import Size, Sizes
from targwas.study.spelling import Headers

#: Gives the variant of each name, or raises `InputError`.
VariantFinder = Callable[[Sequence[str]], Mapping[str, Variant]]


@dataclass(frozen=True)
class Plan:
    """`notes` say how the study's words were understood."""

    analyses: list[Analysis]
    skips: list[Skip]
    notes: tuple[str, ...] = ()


def make_plan(
    study: StudyConfig,
    outcomes: Sequence[str] | None,
    traits: TraitFile,
    variants: VariantFinder | None = None,
    scans: Sequence[Scan] = (),
    ctmle: CtmleConfig | None = None,
) -> Plan:
    """`outcomes` is `traits.outcomes`. A `gwas` has `scans`. With no `variants`, there are no
    genotype files, and every name must be a column.
    """
    refuse_if_too_large(study)
    headers = Headers(traits.info)
    study, outcomes = headers.study(study), outcomes and headers.names(outcomes)
    if cut := study.quantiles.keys() - traits.info.keys():
        raise InputError(f"study.quantiles names {min(cut)!r}, which is not a trait. Remove it.")
    if variants is None:
        # With no PCs to stand for, a confounder named like one must be a column too.
        traits.require((*study.treatment_names, *study.adjustment_names))
    predictors = roles.predictor_names(study, traits.info)
    general = roles.general_outcomes(study, outcomes, traits.info)
    named = roles.named_outcomes(study)
    found = {} if variants is None else _found(study, traits, variants)
    traits.require((*predictors, *general, *named))
    roles.check_adjustment(study.adjustment_names, traits.info)
    subgroups = tuple(subgroup_of(name, rules, traits) for name, rules in study.subgroups.items())
    cohort = CohortFacts(
        traits.n_people,
        subgroups or (EVERYONE,),
        roles.unusable_outcomes(general, (*named, *general) if outcomes else named, traits.info),
        roles.sex_of(traits, predictors),
        frozenset(name for name in study.adjustment_names if roles.is_pc(name, traits.info)),
        frozenset(name for name, info in traits.info.items() if info.kind == "binary"),
        {name: found[name] for name in study.confounder_names if name in found},
        cache(lambda name: measured_unevenly(traits.male(), traits.read(name).present)),
    )
    exposures, counted = _columns_as_treatments(study, traits)
    variables = Variables({**found, **exposures}, tuple(scans), general, counted)
    analyses, skips = gather(requests(study, variables), cohort)
    plan = Plan([with_candidates(each, ctmle) for each in analyses], skips, tuple(headers.notes))
    if not plan.analyses and all(skip.reason.startswith("too few") for skip in plan.skips):
        raise InputError(
            "The study's design gives no estimand: it has fewer different treatments than its "
            "`orders` combine. Add variants or extra treatments, or lower the orders."
        )
    return plan


def _found(study: StudyConfig, traits: TraitFile, find: VariantFinder) -> Mapping[str, Variant]:
    """A name that may be a trait or a variant, and is neither, gets the advice for both."""
    names = roles.variant_names(study, traits.info)
    try:
        return find(names) if names else {}
    except InputError as error:
        either = {*study.extra_treatments, *study.confounder_names}
        unknown = [name for name in names if name in either and not _is_found(name, find)]
        raise InputError("\n".join([*column_faults(traits.info, unknown), str(error)])) from None


def _is_found(name: str, find: VariantFinder) -> bool:
    try:
        return bool(find([name]))
    except InputError:
        return False


def _columns_as_treatments(
    study: StudyConfig, traits: TraitFile
) -> tuple[dict[str, Exposure], dict[str, Exposure | str]]:
    """Those that need levels, and those whose per-allele effect is asked for.

    Beside variants from genotype files, an extra treatment is an exposure, which has no alleles.
    """
    names = roles.exposure_names(study, traits.info)
    if study.type == "Configuration":
        uses = {(n, p.type == "PER_ALLELE") for p in study.components for n in p.treatment_names}
    else:
        uses = {(name, kind == "PER_ALLELE") for name in names for kind, *_ in questions(study)}
    exposures = {
        name: exposure_of(traits.read(name, as_measured=True), study.quantiles.get(name))
        for name in names
        if (name, False) in uses or name in study.levels
    }
    no_alleles = "no alleles: PER_ALLELE is for the study's variants, and this is an exposure"
    counted = {
        name: no_alleles if study.variants else counted_column(traits.read(name, as_measured=True))
        for name in names
        if (name, True) in uses and study.type != "gwas"
    }
    return exposures, counted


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
    binary = frozenset(name for name, info in traits.info.items() if info.kind == "binary")
    return Sizes(traits.n_people, columns, tuple(_size(each, binary) for each in analyses))


def _columns(analysis: Analysis, width: Mapping[str, int]) -> int:
    names = set(analysis.covariates).union(*analysis.confounders)
    return sum(width.get(name, 1) for name in names) + len(analysis.conditioned)


def _size(analysis: Analysis, binary: frozenset[str]) -> Size:
    scan = analysis.scan
    variants = [each for each in analysis.treatments if not isinstance(each, Exposure)]
    return Size(
        file=None if scan is None else scan.file,
        units=analysis.units,
        outcomes=1 if scan is None else len(analysis.outcomes),
        treatments=len(analysis.treatments),
        estimands=len(analysis.estimands),
        components=sum(len(estimand.changes) for estimand in analysis.estimands),
        cells=math.prod(len(all_levels(treatment)) for treatment in analysis.treatments),
        per_allele=analysis.per_allele,
        chromosome="" if scan is None else scan.chromosome,
        neighbours=analysis.candidates.max_neighbours * len(variants),
        binary=round(len(binary.intersection(analysis.outcomes)) / len(analysis.outcomes), 1),
    )
