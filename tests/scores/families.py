"""A small cohort of families, as arrays and as a packed genome."""

import numpy as np

from targwas.cohort.quads import QuadFiles, pack_quads
from targwas.cohort.scores.genome import PackedGenome
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls

CHROMOSOMES = 4


def draw_calls(people, per_chromosome, related, seed=0, fst=(0.001, 0.001, 0.001)):
    rng = np.random.default_rng(seed)
    panel = draw_panel([per_chromosome] * CHROMOSOMES, rng, fst=fst, maf=(0.1, 0.5))
    pedigree = draw_people(people, rng, related=related)
    calls = np.concatenate(list(draw_genotypes(pedigree, panel, rng)))
    return drop_calls(calls, 0.01, rng), panel, pedigree


def packed(calls, folder):
    """Each chromosome must have a multiple of four variants."""
    (folder / "quads").write_bytes(pack_quads(calls).tobytes())
    counts = np.column_stack([(calls == genotype).sum(axis=1) for genotype in range(3)])
    names = np.repeat(np.arange(1, CHROMOSOMES + 1), len(calls) // CHROMOSOMES // 4).astype(str)
    return PackedGenome.of(QuadFiles([folder / "quads"], calls.shape[1]), counts, names)


def standardised(calls):
    x = np.where(calls < 0, np.nan, calls)
    centred = x - np.nanmean(x, axis=1, keepdims=True)
    return np.nan_to_num(centred / np.nanstd(x, axis=1, keepdims=True))


def polygenic(x, causal, heritability, rng):
    genetic = rng.normal(size=len(causal)) @ x[causal]
    noise = np.sqrt(1 - heritability) * rng.normal(size=x.shape[1])
    return np.sqrt(heritability) * genetic / genetic.std() + noise
