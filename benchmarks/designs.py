"""The `glm` scan beside plink2 in the designs that people run, and weighted beside unweighted.

Nobody lacks a trait and, but for one row, calls are complete: plink2's best case. As in `gwas`, a
time is the difference between a long and a short file, over the variants added.
"""

import shutil
import sys
from dataclasses import dataclass, field
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from benchmarks.measure import Comparison, Usage, measure, ms_a_variant, plink2_version
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink

PEOPLE, DISTINCT, SHORT = 200_000, 200, 40
FEW = [*(f"PC{number}" for number in range(1, 7)), "age", "sex"]
MANY = [*(f"PC{number}" for number in range(1, 21)), "age", "sex", "centre"]


@dataclass(frozen=True)
class Design:
    """`variants` are the lengths of our long file and of plink2's."""

    name: str
    trait: str
    columns: list[str]
    variants: tuple[int, int]
    target: float
    study: dict[str, object] = field(default_factory=dict)
    missing: float = 0.0

    def stem(self, variants: int) -> str:
        return f"{variants}{'-gaps' * bool(self.missing)}"


DESIGNS = (
    Design("6 PCs, age and sex", "measure", FEW, (8000, 8000), 2),
    Design(
        "G×E with a binary exposure",
        "measure",
        FEW,
        (3000, 1000),
        0.5,
        {"extra_treatments": ["exposed"], "estimands": [{"type": "AIE"}]},
    ),
    Design("20 PCs, age, sex and 23 centres", "measure", MANY, (2000, 1000), 0.25),
    Design("The same, 1% of calls missing", "measure", MANY, (2000, 200), 0.25, missing=0.01),
    Design("The same, binary, complete calls", "disease", MANY, (600, 120), 0.2),
)
WEIGHTED = Design("`missing_outcomes: weight`, a tenth measured", "imaged", FEW, (3000, 0), 2)


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    people, rows = round(PEOPLE * scale), []
    _write_inputs(scratch, people)
    for design in DESIGNS:
        ours, theirs = _ours(scratch, design), _plink2(scratch, design)
        peer = f"{plink2_version()} `--glm genotypic{' interaction' * bool(design.study)}`"
        work = f"{design.name}, {people:,} people"
        rows.append(Comparison(work, peer, ours, theirs, "CPU ms", design.target))
    times = (_ours(scratch, WEIGHTED, way) for way in ("weight", "drop"))
    return [*rows, Comparison(WEIGHTED.name, "ours, with `drop`", *times, "CPU ms", 2)]


def _write_inputs(folder: Path, people: int) -> None:
    """Three ancestries that the first two PCs follow."""
    rng = np.random.default_rng(0)
    ids = [f"P{number:07}" for number in range(people)]
    cohort = draw_people(people, rng, shares=(0.5, 0.3, 0.2), related=0.0)
    panel = draw_panel([DISTINCT], rng, fst=(0.03, 0.05, 0.08), maf=(0.05, 0.5))
    blocks = np.split(np.vstack(list(draw_genotypes(cohort, panel, rng))), DISTINCT // SHORT)
    files = {d.stem(n): (n, d.missing) for d in DESIGNS for n in (SHORT, *d.variants)}
    for stem, (count, missing) in files.items():
        variants = panel.variants.iloc[np.arange(count) % DISTINCT].reset_index(drop=True)
        variants["id"] = [f"v{j}" for j in range(count)]
        variants["position"] = 50_000 * (1 + np.arange(count))
        own = [drop_calls(block.copy(), missing, rng) for block in blocks] if missing else blocks
        write_plink(folder / stem, ids, variants, islice(cycle(own), count // SHORT))
    pcs = rng.normal(size=(people, 20))
    pcs[:, :2] = 0.1 * pcs[:, :2] + cohort.admixture[:, :2] / cohort.admixture[:, :2].std(axis=0)
    table = pd.DataFrame(pcs.round(4), columns=MANY[:20]).assign(FID=ids, IID=ids)
    table["age"], table["sex"] = rng.integers(40, 70, people), rng.integers(0, 2, people)
    table["centre"] = [f"C{number}" for number in rng.integers(0, 23, people)]
    mean = 0.2 * pcs[:, 0] + 0.02 * (table["age"] - 55) + 0.2 * table["sex"]
    table["exposed"] = (rng.random(people) < expit(mean - mean.mean() - 0.8)).astype(int)
    table["measure"] = (mean + rng.normal(size=people)).round(4)
    table["disease"] = (rng.random(people) < expit(mean - mean.mean() - 2.2)).astype(int)
    table["imaged"] = table["measure"].where(
        rng.random(people) < expit(2 * (mean - mean.mean()) - 2.3)
    )
    for name, columns in (
        ("pcs", MANY[:20]),
        ("traits", ["age", "sex", "centre", "exposed", "measure", "disease", "imaged"]),
        ("all", [*MANY, "exposed"]),
    ):
        table[["FID", "IID", *columns]].to_csv(
            folder / f"{name}.tsv", sep="\t", index=False, na_rep="NA"
        )


def _ours(folder: Path, design: Design, missing_outcomes: str = "drop") -> float:
    def usage(variants: int) -> Usage:
        others = [name for name in design.columns if not name.startswith("PC")]
        config = {
            "genotypes": {"plink": f"{design.stem(variants)}.bed"},
            "traits": {"file": "traits.tsv", "outcomes": [design.trait]},
            "pca": {"file": "pcs.tsv", "components": len(design.columns) - len(others)},
            "study": {"type": "gwas", "outcome_extra_covariates": others, **design.study},
            "estimation": {"estimators": "wtmle--glm", "missing_outcomes": missing_outcomes},
        }
        (folder / "config.yaml").write_text(yaml.safe_dump(config))
        shutil.rmtree(folder / "results", ignore_errors=True)
        targwas = Path(sys.executable).with_name("targwas")
        used = measure([targwas, "run", folder / "config.yaml", "--cores", 1])
        tested = len(pd.read_parquet(folder / "results" / "tests.parquet"))
        if tested < 0.9 * variants:
            raise RuntimeError(f"only {tested} of {variants} variants were tested")
        return used

    return ms_a_variant(usage, SHORT, design.variants[0])


def _plink2(folder: Path, design: Design) -> float:
    """For G×E it fits only the exposure's two interactions, which is all that we test."""
    columns, terms = design.columns, []
    if design.study:
        columns = [*columns, "exposed"]
        last = 2 + 3 * len(columns)
        terms = ["interaction", "--parameters", f"1-{2 + len(columns)},{last - 1},{last}"]

    def usage(variants: int) -> Usage:
        return measure(
            [
                *("plink2", "--threads", 1, "--memory", 6000, "--bfile"),
                folder / design.stem(variants),
                *("--pheno", folder / "traits.tsv", "--pheno-name", design.trait, "--1"),
                *("--covar", folder / "all.tsv", "--covar-name", *columns),
                *("--covar-variance-standardize", "--out", folder / "plink2"),
                *("--glm", "genotypic", "hide-covar", *terms),
            ]
        )

    return ms_a_variant(usage, SHORT, design.variants[1])
