"""Foresee how much of a study the data will not support."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from targwas.analysis.fits import Support
from targwas.analysis.per_allele.findings import MIN_COPIES, rare
from targwas.arrays import MISSING, Codes, Ints, Mask
from targwas.cohort.filters import Thresholds
from targwas.config.root import Config
from targwas.estimators.estimands import named_cells
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.genotypes.variants import Search, find_variants
from targwas.formats.tables.trait import Trait
from targwas.formats.tables.trait_file import TraitFile
from targwas.inference.diagnostics import Census
from targwas.pipeline.check.inputs import InputCheck
from targwas.pipeline.check.sampling import sample_calls, spaced
from targwas.pipeline.inputs.filtering import failing_rows, unlisted
from targwas.study.data import AnalysisData, StudyData
from targwas.study.model import Analysis, Variant

#: What is looked at: at most so many analyses, and of each so many outcomes and variants or calls.
_ANALYSES, _OUTCOMES, _VARIANTS, _CALLS = 40, 3, 400, 5 * 10**7


class SkippedShares(NamedTuple):
    """The shares of a study's tests that would be skipped whole, for each cause."""

    rare_cells: float = 0
    constant_outcome: float = 0
    few_alleles: float = 0


def support_warnings(losses: SkippedShares, positivity: float) -> list[str]:
    if sum(losses) <= 0.5:
        return []
    causes = (
        f"a genotype or a level is held by under {100 * positivity:g}% of the people. Lower "
        "estimation.positivity, leave rare variants out by genotypes.min_maf, or ask for "
        f"PER_ALLELE, which needs only {MIN_COPIES} minor alleles.",
        "a binary outcome has no cases, or no controls, among the people compared.",
        f"the people analysed have fewer than {MIN_COPIES} minor alleles. Leave such variants out "
        "by genotypes.min_mac.",
    )
    return [
        f"Most of the study would be skipped: about {sum(losses):.0%} of the tests, by a sample. "
        f"Most often, {causes[np.argmax(losses)]}"
    ]


def foresee_losses(
    config: Config, inputs: InputCheck, traits: TraitFile, analyses: Sequence[Analysis]
) -> SkippedShares:
    """By the run's own rule, for some of the analyses."""
    # Drawn at random, since a design repeats itself: evenly spaced ones might all be of one kind.
    drawn = np.random.default_rng(0).permutation(len(analyses))[:_ANALYSES]
    chosen = [analyses[at] for at in drawn]
    treated = (each for analysis in chosen for each in analysis.treatments)
    names = list(dict.fromkeys(each.name for each in treated if isinstance(each, Variant)))
    named = _named_calls(config, inputs, traits, names)
    data = StudyData(traits, {}, calls=named.__getitem__)
    scanned = _scanned_calls(config, inputs, traits) if any(each.scan for each in chosen) else None
    step = -(-len(chosen) // 4)
    weights, shares = [], []
    for at, each in enumerate(chosen):
        calls = scanned[at % step :: step] if each.scan and scanned is not None else None
        variants = (t.name for t in each.treatments if isinstance(t, Variant))
        if (calls is None or len(calls)) and all(name in named for name in variants):
            sample, positivity = AnalysisData(each, data), config.estimation.positivity
            shares.append(
                _alleles_lost(sample, calls)
                if each.per_allele
                else _cells_lost(sample, calls, positivity)
            )
            weights.append(len(each.scan or [0]) * len(each.outcomes) * len(each.estimands))
    return (
        SkippedShares(*np.average(shares, axis=0, weights=weights)) if shares else SkippedShares()
    )


def _outcomes(sample: AnalysisData) -> Iterator[tuple[Trait, Mask]]:
    """A few outcomes, each with the analysis's people who have it and every covariate."""
    analysis, rows, traits = sample.analysis, sample.rows, sample.data.traits
    complete = np.ones(len(rows), bool)
    for name in {*analysis.covariates}.union(*analysis.confounders) & traits.info.keys():
        complete &= traits.read(name).present[rows]
    for name in analysis.outcomes[:: -(-len(analysis.outcomes) // _OUTCOMES)]:
        outcome = traits.read(name).take(rows)
        yield outcome, complete & outcome.present


def _alleles_lost(sample: AnalysisData, calls: Codes | None) -> SkippedShares:
    """Calls stand in for dosages. A column of the traits is taken to have enough alleles."""
    if calls is None and not isinstance(sample.named[0], Variant):
        return SkippedShares()
    genotypes = sample.treatments if calls is None else calls[:, sample.rows]
    group = np.zeros(len(sample.rows), int)
    counts = np.vstack([_tally(genotypes, group, 1, among)[:, 0] for _, among in _outcomes(sample)])
    return SkippedShares(few_alleles=float(rare(counts @ [0, 1, 2], counts.sum(axis=1)).mean()))


def _cells_lost(sample: AnalysisData, calls: Codes | None, positivity: float) -> SkippedShares:
    rows, treated = sample.rows, (sample.treatments != MISSING).all(axis=0)
    cells = named_cells(each for estimand in sample.estimands for each in estimand.contrasts)
    # A cell is a scanned genotype, if there is one, and a group of the named treatments' levels.
    offset = int(calls is not None)
    groups = {levels: at for at, levels in enumerate(dict.fromkeys(c[offset:] for c in cells))}
    group = np.full(len(rows), len(groups))
    for levels, at in groups.items():
        group[(sample.treatments == np.array(levels, int)[:, None]).all(axis=0)] = at
    wanted = [groups[cell[offset:]] for cell in cells], [cell[0] * offset for cell in cells]
    genotypes = np.zeros((1, len(rows)), np.int8) if calls is None else calls[:, rows]
    frequent, kept = [], []
    for outcome, among in _outcomes(sample):
        tally = partial(_tally, genotypes, group, len(groups) + 1)
        counts = tally(among & treated)
        n, cases = counts.sum(axis=(1, 2)), None
        if outcome.kind == "binary":
            cases = tally(among & treated & (outcome.data == 1))[:, *wanted]
        census = Census(n, counts[:, *wanted], cases, n)
        support = Support.of(sample.estimands, cells, census, positivity)
        frequent += [each.any(axis=1).mean() for each in support.frequent]
        kept += [each.any(axis=1).mean() for each in support.kept]
    return SkippedShares(1 - float(np.mean(frequent)), float(np.mean(frequent) - np.mean(kept)))


def _tally(genotypes: Codes, group: Ints, groups: int, among: Mask) -> Ints:
    """(m, groups, 3): the people with each genotype, in each cell of the named treatments."""
    keys = 4 * group[among] + 1
    counts = [np.bincount(keys + each[among], minlength=4 * groups) for each in genotypes]
    return np.reshape(counts, (len(genotypes), groups, 4))[:, :, 1:]


def _named_calls(
    config: Config, inputs: InputCheck, traits: TraitFile, names: list[str]
) -> dict[str, Codes]:
    """Copies of the alternative allele, as the preview labels them. A VCF's are not at hand."""
    # The plan has a comma in place of a semicolon in an ID.
    known = {name.replace(";", ","): name for name in config.study.pulled_names}
    if not (names := [name for name in names if name in known]):
        return {}
    rows = find_variants(inputs.candidates, [known[name] for name in names]).assign(asked=names)
    calls: dict[str, Codes] = {}
    threshold = config.genotypes.call_threshold
    for number, file in enumerate(inputs.study_files):
        if len(own := rows[rows["file"] == number]) and not file.kind.converted:
            with GenotypeReader(
                file, traits.people, call_threshold=threshold, variants=own
            ) as reader:
                calls |= dict(zip(own["asked"], reader.read(own.index.to_numpy()), strict=True))
    return calls


def _scanned_calls(config: Config, inputs: InputCheck, traits: TraitFile) -> Codes:
    keys, names = config.genotypes, config.study.variant_names

    def choose(file: GenotypeFile, variants: pd.DataFrame, most: int) -> pd.DataFrame:
        if names:
            return spaced(Search.of(names).sieve(variants), most)
        lists = {key: Path(path) for key, path in keys.lists.items()}
        removed = sum(unlisted(variants, lists, file.autosomes).values(), np.zeros(len(variants)))
        rows = spaced(variants[removed == 0], most)
        failed = failing_rows(
            file, rows, traits, Thresholds(**keys.thresholds), keys.call_threshold
        )
        return rows.drop(list(set().union(*failed.values())))

    most = min(_VARIANTS, _CALLS // traits.n_people)
    counts = {file: inputs.counts[file] for file in inputs.study_files}
    return sample_calls(keys, counts, traits.people, most, choose)
