"""Simulated versions of UK Biobank and All of Us, in their file formats, for config/paper/."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from targwas.demo.bgen import write_bgen
from targwas.demo.biobank_people import (
    FTO,
    FTO_ALL_OF_US,
    Named,
    draw_named,
    draw_uk_traits,
    draw_us_traits,
)
from targwas.demo.genotypes import Pedigree, draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink

SIZE = 10_000
NOTICE = "Simulated: not UK Biobank or All of Us data"

_ARRAY_VARIANTS = 2000
_DEFINITIONS = "traits.yaml"
_WITHDRAWN = 25

#: Diagnoses that no variant affects, and common enough for a small cohort.
_PREVALENCE = 0.02
_SELF_REPORTED = ("1223", "1371", "1453")
_ICD10 = ("D869", "G20", "G35", "K900", "L409")

#: The paper's simulations, and its Super Learner on many traits, are work for a cluster.
_SMALL_SIMULATION = {"generator": "null", "sample_sizes": [3000], "replicates": 20}
_QUICK_ESTIMATORS = "tmle-wtmle-ose--glm"

_README = f"""{NOTICE}.

`targwas demo --paper` made every person, genotype and trait in this folder. The effects that the
TarGene paper reports were planted in them, so agreement with the paper tests the software, and
replicates nothing.
"""


def write_biobank(folder: Path, configs: Path, *, seed: int = 0, size: int = SIZE) -> list[Path]:
    """Simulate both biobanks in `folder`, and copy the `configs` there. Returns the copies."""
    rng = np.random.default_rng(seed)
    sources = sorted(configs.glob("*.yaml"))
    texts = {path.name: path.read_text(encoding="utf-8") for path in sources}
    _write_uk_biobank(folder / "ukb", re.findall(r"\brs\d+\b", "".join(texts.values())), size, rng)
    _write_all_of_us(folder / "all_of_us", size, rng)
    (folder / "README.txt").write_text(_README, encoding="utf-8")
    (folder / _DEFINITIONS).write_text(texts.pop(_DEFINITIONS), encoding="utf-8")
    for name, text in texts.items():
        labelled = yaml.safe_dump(
            _for_simulated(yaml.safe_load(text)), sort_keys=False, allow_unicode=True
        )
        header = f"# {NOTICE}.\n# config/paper/{name} has the comments, and the paper's learners.\n"
        (folder / name).write_text(header + labelled, encoding="utf-8")
    return [folder / name for name in texts]


def _for_simulated(config: dict[str, Any]) -> dict[str, Any]:
    config["report"]["notice"] = NOTICE
    if "ukb" in config["traits"]:
        config["estimation"]["estimators"] = _QUICK_ESTIMATORS
    if "simulation" in config:
        config["simulation"] = _SMALL_SIMULATION
    return config


def _write_array(
    prefix: Path, ids: list[str], people: Pedigree, rng: np.random.Generator
) -> list[str]:
    """Genotyped variants for the PCs and the GRM. Returns their IDs."""
    panel = draw_panel(
        [_ARRAY_VARIANTS], rng, fst=(0.01, 0.02, 0.08), block_length=1.2, maf=(0.1, 0.5)
    )
    blocks = (drop_calls(block, 0.003, rng) for block in draw_genotypes(people, panel, rng))
    write_plink(prefix, ids, panel.variants, blocks)
    return list(panel.variants["id"])


def _write_imputed(
    path: Path, ids: list[str], named: Named, rows: pd.Index, rng: np.random.Generator
) -> None:
    """One call in 200 is too unsure."""

    def probabilities(row: int) -> np.ndarray:
        chances = np.eye(3)[named.counts[row]]
        unsure = rng.random(len(ids)) < 0.005
        chances[unsure] = 0.7 * chances[unsure] + 0.1
        return chances

    write_bgen(path, ids, named.variants.loc[rows], map(probabilities, rows))


def _write_uk_biobank(
    folder: Path, variants: list[str], size: int, rng: np.random.Generator
) -> None:
    people = draw_people(size, rng, shares=(0.65, 0.3, 0.05))
    ids = [str(eid) for eid in 1_000_000 + rng.permutation(size)]
    named = draw_named(people, variants, rng)
    genotyped = _write_array(folder / "ukb_cal_chr1", ids, people, rng)
    quality = {
        "rs_id": genotyped,
        "array": rng.choice([0, 1, 2], len(genotyped), p=[0.02, 0.02, 0.96]),
    }
    quality["Batch_b001_qc"] = (rng.random(len(genotyped)) > 0.02).astype(int)
    pd.DataFrame(quality).to_csv(folder / "ukb_snp_qc.txt", sep=" ", index=False)
    for chromosome, rows in named.variants.groupby("chromosome").groups.items():
        _write_imputed(folder / f"ukb_imp_chr{chromosome}.bgen", ids, named, rows, rng)
    _export(draw_uk_traits(people, named, rng), ids, rng).to_csv(folder / "ukb.csv", index=False)
    (folder / "withdrawals.csv").write_text("\n".join(ids[:_WITHDRAWN]) + "\n", encoding="utf-8")


def _export(traits: pd.DataFrame, ids: list[str], rng: np.random.Generator) -> pd.DataFrame:
    """Columns named FIELD-VISIT.SLOT, with missing values and codes for "no answer"."""
    n = len(ids)
    export = {"eid": pd.Series(ids)}
    for field, values in traits.items():
        if values.dtype.kind == "f":
            export[f"{field}-0.0"] = values.round(3).mask(rng.random(n) < 0.01)
        else:
            export[f"{field}-0.0"] = values.mask(
                (rng.random(n) < 0.005) & (field in (1717, 1747)), -3
            )
    obesity = 1 / (1 + np.exp(4 - 0.5 * (traits[21001] - traits[21001].mean())))
    lists = {
        20002: dict.fromkeys(_SELF_REPORTED, _PREVALENCE),
        41202: dict.fromkeys(_ICD10, _PREVALENCE),
        41204: {"E669": obesity, "I10": 0.15},
    }
    for field, risks in lists.items():
        held = np.column_stack([np.where(rng.random(n) < p, code, "") for code, p in risks.items()])
        for slot, codes in enumerate(np.sort(held)[:, ::-1].T):
            export[f"{field}-0.{slot}"] = pd.Series(codes)
    return pd.DataFrame(export).sort_values("eid")


def _write_all_of_us(folder: Path, size: int, rng: np.random.Generator) -> None:
    """PLINK files with chr:pos:ref:alt IDs, a table of people and a long one of measurements."""
    people = draw_people(size, rng, related=0.02)
    ids = [str(person) for person in 2_000_000 + rng.permutation(size)]
    _write_array(folder / "arrays_chr1", ids, people, rng)
    named = draw_named(people, [], rng)
    _, position, major, minor = FTO_ALL_OF_US.split(":")
    variant = {"chromosome": "chr16", "id": FTO_ALL_OF_US, "position": position}
    table = pd.DataFrame([variant | {"counted": minor, "other": major}])
    write_plink(folder / "fto_chr16", ids, table, [named[FTO][None]])
    traits = draw_us_traits(people, named[FTO], rng).assign(person_id=ids)
    traits[["person_id", "age", "sex"]].to_csv(folder / "person.csv", index=False)
    earlier = traits.sample(frac=0.4, random_state=rng)
    earlier = earlier.assign(bmi=earlier["bmi"] + rng.normal(size=len(earlier)), date="2018-05-01")
    long = pd.concat([traits.assign(date="2021-09-01"), earlier]).round(1)
    measurements = {
        "person_id": long["person_id"],
        "measurement_date": long["date"],
        "standard_concept_name": "BMI",
        "value_as_number": long["bmi"],
    }
    pd.DataFrame(measurements).to_csv(folder / "measurement.csv", index=False)
