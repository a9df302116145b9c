"""Genotypes with ancestry, relatives and LD, drawn block by block so that any size fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targwas.arrays import MISSING, Codes, Floats, Ints

_BLOCK_CALLS = 1 << 24
_UNIFORM_TOP = np.iinfo(np.uint16).max
_ADMIXED_SHARE = 0.15
_FAMILY_SIZE = 4


@dataclass(frozen=True)
class Pedigree:
    """Who is simulated. Parents are never children themselves."""

    admixture: Floats  # (N, K): each person's share of each ancestry
    family: Ints  # (N,): a number that relatives share
    children: Ints  # (C,)
    parents: Ints  # (2, C)

    def __len__(self) -> int:
        return len(self.family)


@dataclass(frozen=True)
class Panel:
    """What is genotyped. A haplotype copies its last allele with probability `linkage`, and
    otherwise draws a new one by `frequencies`; a linkage of 0 starts an LD block."""

    variants: pd.DataFrame  # chromosome, id, position, counted, other
    frequencies: Floats  # (M, K): of the counted allele, in each ancestry
    linkage: Floats  # (M,)


def draw_people(
    n: int,
    rng: np.random.Generator,
    *,
    shares: Sequence[float] = (0.5, 0.3, 0.2),
    related: float = 0.1,
) -> Pedigree:
    """People of `len(shares)` ancestries, some admixed; `related` of them in families of four."""
    admixture = np.eye(len(shares), dtype=np.float32)[rng.choice(len(shares), n, p=shares)]
    admixed = rng.random(n) < _ADMIXED_SHARE
    admixture[admixed] = rng.dirichlet(np.ones(len(shares)), admixed.sum())
    families = int(n * related) // _FAMILY_SIZE
    members = rng.permutation(n)[: families * _FAMILY_SIZE].reshape(_FAMILY_SIZE, families)
    admixture[members] = admixture[members[0]]
    family = np.arange(n)
    family[members] = members[0]
    return Pedigree(admixture, family, members[2:].ravel(), np.tile(members[:2], 2))


def draw_panel(
    sizes: Sequence[int],
    rng: np.random.Generator,
    *,
    fst: Sequence[float] = (0.03, 0.05, 0.08),
    block_length: float = 3.0,
    maf: tuple[float, float] = (0.02, 0.5),
) -> Panel:
    """`sizes[c]` variants on chromosome c + 1, in LD blocks of mean `block_length` (1: no LD).

    Each ancestry drifts by its `fst` (Balding and Nichols 1995) from a frequency within `maf`.
    """
    chromosome = np.repeat(np.arange(1, len(sizes) + 1), sizes)
    total = len(chromosome)
    starts = (rng.random(total) < 1 / block_length) | (np.diff(chromosome, prepend=0) > 0)
    ancestral = rng.uniform(*maf, (starts.sum(), 1))
    spread = 1 / np.asarray(fst) - 1
    frequencies = rng.beta(ancestral * spread, (1 - ancestral) * spread)[np.cumsum(starts) - 1]
    linkage = np.where(starts, 0.0, rng.uniform(0.75, 0.97, total))
    return Panel(_draw_map(chromosome, starts, rng), frequencies, linkage)


def _draw_map(chromosome: Ints, starts: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Chromosomes of about 120 Mb, on which the variants of an LD block lie close together."""
    gaps = pd.Series(rng.uniform(0.2, 1, len(starts)) * np.where(starts, 40, 1))
    by_chromosome = gaps.groupby(chromosome)
    rank = by_chromosome.cumcount() + 1
    position = (1.2e8 * by_chromosome.cumsum() / by_chromosome.transform("sum")).astype(int) + rank
    counted = rng.integers(4, size=len(starts))
    bases = np.array(list("ACGT"))
    return pd.DataFrame(
        {
            "chromosome": chromosome,
            "id": [f"snp{c}_{r}" for c, r in zip(chromosome, rank, strict=True)],
            "position": position,
            "counted": bases[counted],
            "other": bases[(counted + 2) % 4],
        }
    )


def draw_genotypes(people: Pedigree, panel: Panel, rng: np.random.Generator) -> Iterator[Codes]:
    """Blocks of shape (m, N) that count each variant's `counted` allele, in the panel's order."""
    rows = max(1, _BLOCK_CALLS // len(people))
    haplotypes = _draw_haplotypes(people, panel, rng)
    for start in range(0, len(panel.linkage), rows):
        block = np.empty((min(rows, len(panel.linkage) - start), len(people)), np.int8)
        for row in block:
            first, second = next(haplotypes).view(np.int8)
            np.add(first, second, out=row)
        yield block


def _draw_haplotypes(
    people: Pedigree, panel: Panel, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Both alleles of everyone, (2, N), for one variant after another."""
    n = len(people)
    ancestry = np.ascontiguousarray(people.admixture.T, np.float32)
    alleles = np.zeros((2, n), bool)
    inherited = np.zeros_like(people.parents)
    for frequencies, linkage in zip(panel.frequencies, panel.linkage, strict=True):
        # One 16-bit uniform decides both whether to copy and, if not, which allele to draw.
        uniform = rng.bit_generator.random_raw((n + 1) // 2).view(np.uint16)[: 2 * n].reshape(2, n)
        copies = uniform < int(linkage * _UNIFORM_TOP)
        bounds = _UNIFORM_TOP * (linkage + (1 - linkage) * frequencies)
        drawn = uniform < (bounds.astype(np.float32) @ ancestry).astype(np.uint16)
        alleles = (copies & alleles) | (drawn & ~copies)
        if linkage == 0:
            inherited = rng.integers(2, size=people.parents.shape)
        alleles[:, people.children] = alleles[inherited, people.parents]
        yield alleles


def drop_calls(block: Codes, rate: float, rng: np.random.Generator) -> Codes:
    """A copy of `block` in which about `rate` of the calls are missing, at random."""
    called = block.copy()
    called.reshape(-1)[rng.integers(block.size, size=rng.binomial(block.size, rate))] = MISSING
    return called
