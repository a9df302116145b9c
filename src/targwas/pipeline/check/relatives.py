"""Foresee that a cohort holds so many relatives that a scan must allow for them."""

import numpy as np

from targwas.arrays import MISSING, Codes
from targwas.config.root import Config
from targwas.formats.people import People
from targwas.pipeline.check.inputs import InputCheck
from targwas.pipeline.check.sampling import sample_calls

_PEOPLE, _VARIANTS = 1000, 2000
#: In a larger cohort, the people who are looked at would hold too few of the related pairs.
_LARGEST_COHORT = 50_000
_MIN_MAF, _FEWEST_VARIANTS, _FEWEST_PAIRS = 0.05, 100, 10
#: Between the genetic correlations of half and of full siblings.
_CLOSE = 0.35
#: Close relatives a person, from which a warning is due. Sibships of two have 1.
_MANY = 0.5


def relatedness_warnings(config: Config, inputs: InputCheck, people: People) -> list[str]:
    if config.sieve.enabled or config.scores.polygenic or len(people) > _LARGEST_COHORT:
        return []
    rows = np.sort(np.random.default_rng(0).permutation(len(people))[:_PEOPLE])
    counts = {file: inputs.counts[file] for file in config.genotypes.files().for_pca}
    calls = sample_calls(config.genotypes, counts, people.take(rows), _VARIANTS)
    pairs = close_pairs(calls, config.pca.components)
    each = 2 * pairs / len(rows) * len(people) / len(rows)
    if pairs < _FEWEST_PAIRS or each < _MANY:
        return []
    return [
        f"Nothing corrects for relatedness, yet a person has about {each:.2g} close relatives in "
        "the cohort, by a sample of the genotypes. Expect false discoveries: set "
        "`scores: {polygenic: true}`, turn on the sieve, or keep one of each family by traits.keep."
    ]


def close_pairs(calls: Codes, components: int) -> int:
    """Pairs of people whose genotypes (m, n) are alike beyond what so many PCs explain."""
    known = calls != MISSING
    means = np.where(known, calls, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    values = np.where(known, calls - means[:, None], 0)
    values = values[(np.abs(means - 1) < 1 - 2 * _MIN_MAF) & values.any(axis=1)]
    # Removing PCs from few people would itself make the rest look alike.
    if min(values.shape) < max(_FEWEST_VARIANTS, 4 * components):
        return 0
    values /= values.std(axis=1, keepdims=True)
    kinship = values.T @ values
    if components:
        sizes, axes = (each[..., -components:] for each in np.linalg.eigh(kinship))
        kinship -= (axes * sizes) @ axes.T
    scale = np.sqrt(np.maximum(np.diagonal(kinship), 1e-6))
    pairs = (kinship / np.outer(scale, scale))[np.triu_indices(len(kinship), 1)]
    # Variants in LD tell less than their number, so the noise is read off the pairs themselves.
    noise = 1.4826 * np.median(np.abs(pairs - np.median(pairs)))
    return int(np.count_nonzero(pairs > max(_CLOSE, 5 * noise)))
