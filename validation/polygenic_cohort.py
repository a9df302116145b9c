"""A simulated cohort with LD, three ancestries and siblings, and polygenic traits of it.

The odd chromosomes hold every causal variant, so the even ones are null.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people
from targwas.demo.plink import write_plink

CHROMOSOMES = 22
HERITABILITY = 0.5
SPARSE_CAUSES = 300
PREVALENCE = 0.2
#: The share of the people who are in a family of two parents and two siblings.
RELATED = 0.4
#: Traits beyond the three named ones, which alternate between sparse and infinitesimal.
FURTHER = 8


def write_cohort(folder: Path, people: int, variants: int, seed: int = 0) -> None:
    """Write cohort.bed, traits.tsv, and effects.tsv with each variant's effect an allele."""
    rng = np.random.default_rng(seed)
    pedigree = draw_people(people, rng, related=RELATED)
    panel = draw_panel([variants // CHROMOSOMES] * CHROMOSOMES, rng, fst=(0.01, 0.02, 0.03))
    odd = np.flatnonzero(panel.variants["chromosome"] % 2)
    names = ["sparse", "infinitesimal", *(f"trait{at}" for at in range(FURTHER)), "disease"]
    frequency = panel.frequencies.mean(axis=1).clip(0.02, 0.98)
    effects = np.zeros((len(frequency), len(names)))
    for at in range(len(names)):
        causal = odd if at % 2 else rng.choice(odd, min(SPARSE_CAUSES, len(odd)), replace=False)
        effects[causal, at] = rng.normal(size=len(causal))
    effects /= np.sqrt(2 * frequency * (1 - frequency))[:, None]
    genetic = np.zeros((people, len(names)))

    def blocks() -> Iterator[np.ndarray]:
        done = 0
        for block in draw_genotypes(pedigree, panel, rng):
            own = effects[done : done + len(block)].astype(np.float32)
            genetic[:] += block.T.astype(np.float32) @ own
            done += len(block)
            yield block

    ids = [f"P{number:07}" for number in range(people)]
    write_plink(folder / "cohort", ids, panel.variants, blocks())
    scale = np.sqrt(HERITABILITY) / genetic.std(axis=0)
    age = rng.uniform(40, 70, people).round(1)
    surroundings = 0.3 * pedigree.admixture[:, 0] + 0.02 * (age - 55)
    noise = np.sqrt(1 - HERITABILITY) * rng.normal(size=genetic.shape)
    traits = pd.DataFrame(genetic * scale + surroundings[:, None] + noise, columns=names).round(5)
    traits["disease"] = (traits["disease"] > traits["disease"].quantile(1 - PREVALENCE)).astype(int)
    people_table = pd.DataFrame({"FID": ids, "IID": ids, "age": age})
    people_table.join(traits).to_csv(folder / "traits.tsv", sep="\t", index=False)
    truth = panel.variants[["id", "chromosome", "counted"]]
    truth.join(pd.DataFrame(effects * scale, columns=names)).to_csv(
        folder / "effects.tsv", sep="\t", index=False
    )
