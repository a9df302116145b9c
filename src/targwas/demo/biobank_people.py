"""The people of the simulated biobanks: their named variants, and traits with planted effects.

The effects are those that Labayle et al. (2025) report. All else is made up, including positions,
allele frequencies, prevalences and the traits' spread.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targwas.arrays import Codes, Floats, Mask
from targwas.demo.genotypes import Panel, Pedigree, draw_genotypes

_CHROMOSOMES = (15, 16, 20)
FTO, FTO_ALL_OF_US = "rs1421085", "chr16:53767042:T:C"

#: The effects of T/T → T/C and of T/C → C/C, in kg and in kg/m².
FTO_ON_WEIGHT = (0.78, 1.33)
FTO_ON_BMI_ALL_OF_US = (0.59, 0.88)

#: By how many kg each change weighs more in the highest quintile than in the lowest.
FTO_BY_TOWNSEND, FTO_BY_IMD = 1.07, 0.91

#: The interaction of each pair's first changes on the risk of red hair.
HAIR_INTERACTIONS = {
    ("rs1805005", "rs6059655"): 0.018,
    ("rs1805007", "rs6088372"): 0.030,
    ("rs1805008", "rs1129038"): -0.019,
    ("rs2228479", "rs6059655"): -0.016,
    ("rs885479", "rs6059655"): -0.015,
}
#: Large enough that no negative interaction takes a risk below zero.
_HAIR_MAIN_EFFECTS = {"rs1805007": 0.04, "rs1805008": 0.02, "rs6059655": 0.032}

#: Chromosome, position, major allele, minor allele and its frequency.
_PLANTED_VARIANTS = {
    FTO: (16, 53_800_000, "T", "C", 0.40),
    "rs1129038": (15, 28_400_000, "T", "C", 0.26),
    "rs1805005": (16, 89_985_800, "G", "T", 0.12),
    "rs2228479": (16, 89_985_900, "G", "A", 0.10),
    "rs1805007": (16, 89_986_100, "C", "T", 0.10),
    "rs1805008": (16, 89_986_200, "C", "T", 0.09),
    "rs885479": (16, 89_986_300, "G", "A", 0.08),
    "rs6088372": (20, 32_600_000, "C", "T", 0.16),
    "rs6059655": (20, 32_700_000, "G", "A", 0.10),
}

#: Each ancestry's allele frequency over the overall one, so that ancestry confounds.
_DRIFT = (0.95, 1.1, 1.0)


@dataclass(frozen=True)
class Named:
    """The variants under study, with `counts` (m, N) of their minor allele, `counted`."""

    variants: pd.DataFrame
    counts: Codes

    def __getitem__(self, name: str) -> Codes:
        return self.counts[list(self.variants["id"]).index(name)]


def draw_named(people: Pedigree, others: Iterable[str], rng: np.random.Generator) -> Named:
    """The planted variants, and `others`, which have no effect. None is in LD with another."""
    rows = dict(_PLANTED_VARIANTS)
    for place, name in enumerate(sorted(set(others) - rows.keys())):
        chromosome = _CHROMOSOMES[place % len(_CHROMOSOMES)]
        rows[name] = (chromosome, 1_000_000 * (place + 1), "A", "G", rng.uniform(0.25, 0.42))
    columns = ["chromosome", "position", "other", "counted", "maf"]
    variants = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    variants = variants.sort_values(["chromosome", "position"]).rename_axis("id").reset_index()
    panel = Panel(variants, np.outer(variants["maf"], _DRIFT), np.zeros(len(variants)))
    return Named(variants, np.vstack(list(draw_genotypes(people, panel, rng))))


def _by_genotype(counts: Codes, changes: tuple[float, float]) -> Floats:
    return np.cumsum([0, *changes])[counts]


def _quintile_score(values: Floats) -> Floats:
    """−½ in the lowest quintile and ½ in the highest. Its mean is 0: no average effect moves."""
    return (pd.qcut(values, 5, labels=False) - 2) / 4


def _noise(people: Pedigree, sd: float, rng: np.random.Generator) -> Floats:
    """Normal noise, a third of whose variance relatives share."""
    shared, own = rng.normal(size=(2, len(people)))
    return sd * ((1 / 3) ** 0.5 * shared[people.family] + (2 / 3) ** 0.5 * own)


def draw_uk_traits(people: Pedigree, named: Named, rng: np.random.Generator) -> pd.DataFrame:
    """One column for each UK Biobank field of one value, by its number, in its units or codes."""
    n, fto, ancestry = len(people), named[FTO], people.admixture[:, 1]
    male, age = rng.integers(2, size=n), rng.integers(40, 70, n)
    townsend, imd = rng.gamma(2.2, 2, n) - 6, rng.gamma(1.7, 10, n)
    modifier = FTO_BY_TOWNSEND * _quintile_score(townsend) + FTO_BY_IMD * _quintile_score(imd)
    stature = _noise(people, 4, rng)
    height = 162 + 13 * male - 2 * ancestry + stature
    # Far less spread than in life, so that a small cohort can show the published effects.
    excess = _by_genotype(fto, FTO_ON_WEIGHT) + fto * modifier + _noise(people, 5, rng)
    weight = 70 + 14 * male + 3 * ancestry + 0.05 * (age - 55) + 0.5 * stature + excess
    other_colours = rng.choice([1, 3, 4, 5, 6], n, p=[0.11, 0.42, 0.4, 0.05, 0.02])
    fields = {
        21000: np.where(
            people.admixture[:, 2] > 0.5, 3001, rng.choice([1001] * 8 + [1002, 1003], n)
        ),
        21003: age,
        22001: male,
        189: townsend,
        26410: imd,
        50: height,
        21002: weight,
        21001: weight / (height / 100) ** 2,
        48: 84 + 12 * male + 0.8 * excess + _noise(people, 4, rng),
        49: 103 + 0.5 * excess + _noise(people, 4, rng),
        23099: 36 - 11 * male + 0.4 * excess + _noise(people, 4, rng),
        30000: rng.lognormal(1.9, 0.25, n),
        1717: 1 + rng.binomial(4, 0.28 + 0.05 * ancestry),
        1747: np.where(_red_hair(named, ancestry, rng), 2, other_colours),
    }
    return pd.DataFrame(fields)


def _red_hair(named: Named, ancestry: Floats, rng: np.random.Generator) -> Mask:
    """The terms add up, so each pair's interaction is as planted whatever the other variants."""
    risk = 0.003 + 0.005 * ancestry.astype(float)
    for name, effect in _HAIR_MAIN_EFFECTS.items():
        risk += effect * (named[name] > 0)
    for (first, second), effect in HAIR_INTERACTIONS.items():
        risk += effect * ((named[first] > 0) & (named[second] > 0))
    return rng.random(len(risk)) < risk


def draw_us_traits(people: Pedigree, fto: Codes, rng: np.random.Generator) -> pd.DataFrame:
    male, age = rng.random(len(people)) < 0.4, rng.integers(18, 85, len(people))
    bmi = 28 - 0.6 * male + 0.02 * (age - 50) + 1.5 * people.admixture[:, 1]
    bmi = bmi + _by_genotype(fto, FTO_ON_BMI_ALL_OF_US) + _noise(people, 3, rng)
    return pd.DataFrame({"age": age, "sex": np.where(male, "Male", "Female"), "bmi": bmi})
