"""The demo's traits: their means given everything else, a draw from them, and the true effects."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from targwas.arrays import Floats
from targwas.demo.genotypes import Pedigree

#: The variants that have an effect, and their chromosomes. Their minor allele is G, the major A.
PLANTED = {
    "snp_additive": 1,
    "snp_dominant": 2,
    "snp_risk": 3,
    "snp_pair_a": 1,
    "snp_pair_b": 4,
    "snp_smoking": 5,
    "snp_deprivation": 3,
}
_GENOTYPES = ("A/A", "A/G", "G/G")
_NOISE = {"bmi": 3.5, "cholesterol": 0.8, "blood_pressure": 12.0, "height": 6.5}
_FAMILY_SHARE = 0.3
_MISSING_SHARE = 0.02

#: Everything that the traits depend on, by name: an array over the people, or one value for all.
Causes = Mapping[str, Floats | float]


def draw_background(people: Pedigree, rng: np.random.Generator) -> dict[str, Floats]:
    """The causes that are not variants."""
    n = len(people)
    second, third = people.admixture[:, 1].astype(float), people.admixture[:, 2].astype(float)
    return {
        "second_ancestry": second,
        "third_ancestry": third,
        "age": rng.integers(40, 71, n).astype(float),
        "sex": rng.integers(2, size=n).astype(float),
        "smoker": (rng.random(n) < 0.35 + 0.15 * second - 0.1 * third).astype(float),
        "deprivation": rng.standard_normal(n).round(3),
    }


def trait_means(causes: Causes) -> dict[str, Floats]:
    """Each person's expected value of each trait; for a binary trait, the risk."""
    x = {name: np.asarray(value) for name, value in causes.items()}
    decades = (x["age"] - 55) / 10

    def background(age: float, sex: float, second: float, third: float) -> Floats:
        ancestry = second * x["second_ancestry"] + third * x["third_ancestry"]
        return age * decades + sex * x["sex"] + ancestry

    bmi = 1.2 * x["snp_additive"] + 1.8 * (x["snp_dominant"] > 0)
    bmi = bmi + x["smoker"] * (2.2 * x["snp_smoking"] - 1.0)
    cholesterol = 0.2 * x["snp_additive"] + 0.55 * x["snp_pair_a"] * x["snp_pair_b"]
    pressure = x["deprivation"] * (1.0 + 5.0 * x["snp_deprivation"])
    diabetes = 0.55 * x["snp_additive"] + 0.75 * x["snp_risk"]
    return {
        "bmi": 24.5 + bmi + background(0.5, 0.8, 2.5, -2.0),
        "diabetes": _expit(-2.2 + diabetes + background(0.4, 0.3, 0.8, -0.5)),
        "cholesterol": 5.0 + cholesterol + background(0.2, -0.2, -0.4, 0.4),
        "blood_pressure": 130 + pressure + background(5.0, 4.0, 5.0, -3.0),
        "height": 163 + background(-1.0, 13.0, -4.0, 3.0),
        "asthma": _expit(-1.8 + 0.4 * x["smoker"] + background(-0.1, -0.2, -0.4, 0.6)),
    }


def _expit(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-log_odds))


def draw_traits(causes: Causes, people: Pedigree, rng: np.random.Generator) -> pd.DataFrame:
    """The trait table. Relatives share part of the noise in the continuous traits."""
    n = len(people)
    table = pd.DataFrame({name: causes[name] for name in ("age", "sex", "smoker")}).astype(int)
    table["deprivation"] = causes["deprivation"]
    for trait, mean in trait_means(causes).items():
        if trait in _NOISE:
            noise = np.sqrt(_FAMILY_SHARE) * rng.standard_normal(n)[people.family]
            noise += np.sqrt(1 - _FAMILY_SHARE) * rng.standard_normal(n)
            values = pd.Series(mean + _NOISE[trait] * noise).round(2)
        else:
            values = pd.Series(rng.random(n) < mean).astype("Int8")
        table[trait] = values.mask(rng.random(n) < _MISSING_SHARE)
    return table


def true_effects(causes: Causes) -> pd.DataFrame:
    """Differences in means or risks over this cohort, labelled as in the `estimates` table."""
    changes = {name: [((_GENOTYPES[g], g), (_GENOTYPES[g + 1], g + 1)) for g in (0, 1)]
               for name in PLANTED}  # fmt: skip
    # The means are linear in deprivation, so a quintile acts as its average does.
    quintiles = np.array_split(np.sort(causes["deprivation"]), 5)
    changes["deprivation"] = [(("Q1", quintiles[0].mean()), ("Q5", quintiles[-1].mean()))]
    changes["smoker"] = [(("0", 0), ("1", 1))]
    pairs = [
        ("snp_pair_a", "snp_pair_b"),
        ("snp_smoking", "smoker"),
        ("snp_deprivation", "deprivation"),
    ]
    rows = [
        row
        for treatments in [*((name,) for name in PLANTED), *pairs]
        for change in product(*(changes[name] for name in treatments))
        for row in _true_rows(causes, dict(zip(treatments, change, strict=True)))
    ]
    return pd.DataFrame(rows)


def _true_rows(
    causes: Causes, change: Mapping[str, tuple[tuple[str, float], tuple[str, float]]]
) -> Iterator[dict[str, object]]:
    """One row a trait. `change` gives each treatment's control and case, as label and value."""
    effects: dict[str, float] = {}
    for sides in product((0, 1), repeat=len(change)):
        cell = {name: change[name][side][1] for name, side in zip(change, sides, strict=True)}
        for trait, mean in trait_means({**causes, **cell}).items():
            effects[trait] = effects.get(trait, 0.0) + (-1) ** sides.count(0) * float(mean.mean())
    for trait, effect in effects.items():
        yield {
            "type": "ATE" if len(change) == 1 else "AIE",
            "outcome": trait,
            "treatments": ";".join(change),
            "control": ";".join(control[0] for control, _ in change.values()),
            "case": ";".join(case[0] for _, case in change.values()),
            "truth": round(effect, 6) + 0.0,  # adding zero turns -0.0 into 0.0
        }
