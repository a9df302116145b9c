"""The polygenic score in a pedigree: simulated traits on the genotypes of 1,940 related mice.

    python -m validation.scores_mouse [FOLDER]

The traits are polygenic on the odd chromosomes, and the tests are on the even ones. Each null trait
has a twin with effects planted on even chromosomes. Their estimates' difference, over the truth, is
the slope of recovery without the noise that they share.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import GenotypeReader, read_samples
from validation.gemma import Gemma
from validation.score_studies import (
    BOTH,
    Check,
    chi_square,
    inflation,
    main,
    print_table,
    reference_data,
    run_study,
    table,
)

TWINS, HERITABILITY = 8, 0.5
#: A planted effect's χ² by least squares, were the mice unrelated.
STRENGTH = 44
#: What is planted on each chromosome. The variant of 10 interacts with one of 12.
PLANTED = {"2": "allele", "4": "allele", "6": "allele", "8": "heterozygote", "10": "G×G"}
PLANTED |= {"14": "G×E"}
#: Of the even chromosomes' variants, which are in strong LD, one in so many is tested.
SPACING = 6


def simulate(plink: Path, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, list[str], str]:
    """The traits, the planted effects, the variants to test, and the partner of G×G."""
    rng = np.random.default_rng(0)
    (file,) = find_genotype_files(plink=f"{plink}.bed").all
    people = read_samples(file).people
    with GenotypeReader(file, people) as reader:
        variants = reader.variants[reader.variants["position"] > 0]
        calls = reader.read_minor(variants.index).calls
    x = np.where(calls < 0, np.nan, calls).astype(np.float32)
    x = np.where(np.isnan(x), np.nanmean(x, axis=1, keepdims=True), x)
    maf, chromosome = x.mean(axis=1) / 2, variants["chromosome"].to_numpy(str)
    odd, names = chromosome.astype(int) % 2 == 1, variants["name"].to_numpy()
    causal = x[odd & (maf > 0.01)]
    genetic = _scaled(_scaled(causal.T) @ rng.normal(size=(len(causal), TWINS + 1)))
    noise = rng.normal(size=genetic.shape)
    nulls = np.sqrt(HERITABILITY) * genetic + np.sqrt(1 - HERITABILITY) * noise
    # The exposure is heritable, so that relatives share it too.
    traits = {"exposed": (genetic[:, TWINS] > 0).astype(int)}
    partner = rng.choice(np.flatnonzero((chromosome == "12") & (maf > 0.4)))
    planted = []
    for twin in range(TWINS):
        traits[f"null{twin}"], traits[f"planted{twin}"] = nulls[:, twin], nulls[:, twin].copy()
        for name, kind in PLANTED.items():
            at = rng.choice(np.flatnonzero((chromosome == name) & (maf > 0.3)))
            other = {"G×G": x[partner], "G×E": traits["exposed"]}.get(kind)
            column = x[at] == 1 if kind == "heterozygote" else x[at] - x[at].mean()
            column = column if other is None else column * (other - other.mean())
            size = np.sqrt(STRENGTH / len(column)) / column.std()
            traits[f"planted{twin}"] += size * column
            planted.append((twin, names[at], name, kind, size))
    frame = pd.DataFrame(traits, pd.Index(people.iid.to_pylist(), name="IID")).round(6)
    frame.to_csv(folder / "traits.csv")
    truth = pd.DataFrame(planted, columns=["twin", "variant", "chromosome", "kind", "size"])
    tested = {*names[~odd & (maf > 0.05)][::SPACING], *truth["variant"]} - {names[partner]}
    return frame.drop(columns="exposed"), truth, sorted(tested), names[partner]


def _scaled(columns: np.ndarray) -> np.ndarray:
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def recovery(estimates: pd.DataFrame, truth: pd.DataFrame, sign: int = 1) -> dict[str, float]:
    variant = estimates["treatments"].str.split(";").str[0]
    by_test = estimates.groupby([estimates["outcome"], variant])
    planted, null = (
        pd.concat([by_test.get_group((f"{kind}{t}", v)).assign(size=s) for t, v, s in rows])
        for rows in [list(zip(truth["twin"], truth["variant"], sign * truth["size"], strict=True))]
        for kind in ("planted", "null")
    )
    slope, noise = (np.mean(each["estimate"] / each["size"]) for each in (planted, null))
    covered = planted["size"].between(planted["ci_low_calibrated"], planted["ci_high_calibrated"])
    return {
        "Slope": slope,
        "Slope, less the twin's": slope - noise,
        "Coverage": covered.mean(),
        "χ² of an effect": chi_square(planted["p_value"]).mean(),
    }


def calibration(rows: pd.DataFrame, column: str = "p_value") -> dict[str, float]:
    rows = rows[rows["outcome"].str.startswith("null")]
    p = rows[column].fillna(rows["p_value"])
    return {"λ": inflation(p), "At 0.01, × nominal": (p < 0.01).mean() / 0.01}


def checks(folder: Path) -> Iterator[Check]:
    plink = reference_data() / "mouse/mouse"
    traits, truth, tested, partner = simulate(plink, folder)
    of = dict(list(truth.groupby("kind")))

    def study(
        name: str, scores: bool, outcomes: list[str], sieve: bool = False, **design: object
    ) -> Iterator[dict]:
        config = {
            "genotypes": {"plink": f"{plink}.bed"},
            "traits": {"file": "traits.csv", "outcomes": outcomes},
            "scores": {"polygenic": scores},
            "study": {"type": "gwas", "variants": tested, "estimands": BOTH} | design,
            "sieve": {"enabled": sieve, "p_threshold": 0.02},
        }
        targets = (f"{name}/{each}.parquet" for each in ("estimates", "tests"))
        results = run_study(folder, name, config, *targets)[0]
        return (dict(list(table(results, each).groupby("type"))) for each in ("estimates", "tests"))

    rows: dict[str, dict] = {}
    estimates, tests = study("plain", False, list(traits))
    rows["Per allele, no score"] = calibration(tests["PER_ALLELE"])
    rows["Per allele, no score"] |= recovery(estimates["PER_ALLELE"], of["allele"])
    rows["Joint test, no score"] = calibration(tests["ATE"])

    estimates, tests = study("scored", True, list(traits), sieve=True)
    for label, kind in (("Per allele", "PER_ALLELE"), ("Joint test", "ATE")):
        rows[label] = calibration(tests[kind]) | recovery(estimates[kind], of["allele"])
        rows[f"{label}, with the sieve"] = calibration(tests[kind], "p_sieve")
    rows["Joint test"].pop("χ² of an effect")
    rows["Single changes"] = calibration(estimates["ATE"])
    difference, doubled = estimates["ALLELIC_DIFFERENCE"], of["heterozygote"].copy()
    doubled["size"] *= 2
    rows["Allelic difference"] = calibration(difference) | recovery(difference, doubled, -1)

    gemma = Gemma(folder / "gemma", plink, folder / "scored", traits)
    found = pd.concat(
        gemma.test(f"planted{row.twin}", row.chromosome, [row.variant])
        for row in of["allele"].itertuples()
    )
    rows["GEMMA"] = {"χ² of an effect": chi_square(found["p_wald"]).mean()}

    # These studies have the same output and traits, so they reuse the scores.
    for kind, other in (("G×G", partner), ("G×E", "exposed")):
        design = {"estimands": [{"type": "AIE", "orders": [2]}], "extra_treatments": [other]}
        estimates, tests = study("scored", True, list(traits), **design)
        rows[kind] = calibration(tests["AIE"]) | recovery(estimates["AIE"], of[kind])
    print_table(rows)

    for label in ("Per allele", "Joint test", "Allelic difference", "G×G", "G×E"):
        yield f"{label}: λ", rows[label]["λ"], 0.85, 1.15
        yield f"{label}: rejections at 0.01", rows[label]["At 0.01, × nominal"], 0, 1.5
        yield f"{label}: slope", rows[label]["Slope, less the twin's"], 0.95, 1.05
    share = rows["Per allele"]["χ² of an effect"] / rows["GEMMA"]["χ² of an effect"]
    yield "χ² over GEMMA's", share, 0.9, np.inf


if __name__ == "__main__":
    sys.exit(main(checks))
