"""The study half of `targwas check`: what a run would do."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from targwas.config.root import Config
from targwas.formats.genotypes.alleles import genotype_labels
from targwas.formats.genotypes.variants import find_variants
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.check.genotypes import foresee_filters
from targwas.pipeline.check.inputs import InputCheck
from targwas.pipeline.check.relatives import relatedness_warnings
from targwas.pipeline.check.support import foresee_losses, support_warnings
from targwas.pipeline.estimate.plan import by_first_name, summary_of
from targwas.pipeline.runtime.stages import Stage
from targwas.study import roles
from targwas.study.chunks import Chunk, cut
from targwas.study.model import Scan, Skip, Variant
from targwas.study.plan import Plan, make_plan, sizes_of
from targwas.study.score_targets import ScoreTarget, apart, polygenic_targets


@dataclass(frozen=True)
class Preview:
    """`chunks` are the first stage's. Each negative control runs them once more.

    `scored` are the outcomes, in each subgroup, that get scores if any are asked for.
    """

    stage: Stage
    skips: list[Skip]
    chunks: list[Chunk]
    warnings: list[str]
    scored: list[ScoreTarget]


def preview_study(config: Config, inputs: InputCheck) -> Preview:
    """For inputs with no fault. A fault of the study raises `InputError`, as it would in a run."""
    assert inputs.cohort is not None
    cohort, study = inputs.cohort, config.study
    with TemporaryDirectory(prefix="targwas-") as scratch:
        path = Path(scratch, "traits.parquet")
        cohort.write(path)
        traits = TraitFile(path)
        roles.check_prevalence(config.estimation.prevalence, traits.info)
        passing = foresee_filters(config.genotypes, traits, inputs.n_variants)
        scans = _scans(inputs, passing.counts, bool(study.variants)) if study.type == "gwas" else []
        estimation, named = config.estimation.first_stage(), partial(_named, inputs)
        outcomes, ctmle = config.traits.outcomes, estimation.collaboration
        plan = make_plan(study, outcomes, traits, named, scans, ctmle=ctmle)
        if config.scores.polygenic is True:
            plan = replace(plan, analyses=apart(plan.analyses))
        scored = polygenic_targets(plan.analyses) if config.scores.wanted else []
        sizes, reading = sizes_of(plan.analyses, traits), config.genotypes.read_seconds
        chunks = cut("first", sizes, estimation, pcs=config.pca.components, reading=reading)
        stage = summary_of(plan, traits)
        if scans and not study.variants:
            stage = replace(stage, notes=(*passing.notes, *stage.notes))
        warnings = _outcome_warnings(plan, traits)
        losses = foresee_losses(config, inputs, traits, plan.analyses)
        warnings += support_warnings(losses, estimation.positivity)
        warnings += relatedness_warnings(config, inputs, traits.people)
        return Preview(stage, plan.skips, chunks, warnings, scored)


def _outcome_warnings(plan: Plan, traits: TraitFile) -> list[str]:
    """Text, dates and PCs among the columns were not meant for outcomes, and do not count."""
    if not plan.analyses:
        return ["The whole study would be skipped, for the reasons above."]
    tested = set().union(*{analysis.outcomes for analysis in plan.analyses})
    skipped = (traits.info[name] for name in {each.outcome for each in plan.skips} - {""} - tested)
    lost = sum(info.constant and not info.no_outcome for info in skipped)
    if lost <= len(tested):
        return []
    return [
        f"Most of the study would be skipped: {lost:,} of the {lost + len(tested):,} outcomes are "
        "empty or constant in the cohort."
    ]


def _scans(inputs: InputCheck, passing: Sequence[int], listed: bool) -> list[Scan]:
    """Only their lengths count here, so each file is taken for one chromosome."""
    counts = dict(enumerate(passing))
    if listed and inputs.variants is not None:
        counts = Counter(inputs.variants.drop_duplicates(["file", "name"])["file"].tolist())
    return [Scan(file, "", ((0, count),)) for file, count in counts.items() if count]


def _named(inputs: InputCheck, names: Sequence[str]) -> dict[str, Variant]:
    """Which allele is the minor one is not known yet, and does not change the amount of work."""
    rows = find_variants(inputs.candidates, names)
    fields = rows[["ref", "alt", "chromosome", "position"]].itertuples(index=False)
    variants = [
        Variant(name, genotype_labels(ref, alt), chromosome, position, None)
        for name, (ref, alt, chromosome, position) in zip(names, fields, strict=True)
    ]
    return by_first_name(rows, variants)
