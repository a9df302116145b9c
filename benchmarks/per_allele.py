"""The `PER_ALLELE` scan beside plink2 on the same files, with and without missing calls.

As in `gwas`, the time of a variant is the difference between whole runs on a short and a long file.
"""

import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.gwas import DISTINCT, PEOPLE, TRAITS, order, write_inputs
from benchmarks.measure import Comparison, Usage, measure, ms_a_variant, ms_in_turn

#: Variants in each file. plink2 gets the middle one wherever it takes 10 ms or more a variant.
SHORT, MIDDLE, LONG = 100, 400, 10_000
#: For two of our own times, which on the long file differ by little more than start-up varies.
LONGEST = 30_000
#: Base pairs between variants.
SPACING = 50_000
PLINK = "plink2 --glm"


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    people = round(PEOPLE * scale)
    folder = write_files(scratch / "per_allele", people)
    work, rows = f"`PER_ALLELE` GWAS, {people:,} people", []
    for name, files, trait, their_count, target in (
        ("continuous, complete calls", "whole", "measure0", LONG, 1),
        ("continuous, 1% of calls missing", "gaps", "measure0", MIDDLE, 0.25),
        ("binary, complete calls", "whole", "disease", MIDDLE, 0.1),
    ):
        ours = ms_a_variant(partial(_ours, folder, files, [trait]), SHORT, LONG)
        theirs = ms_a_variant(partial(_plink2, folder, files, trait), SHORT, their_count)
        note = f"estimates within {_distance(folder, trait):.3f} of its standard errors"
        rows.append(
            Comparison(f"{work}, {name}, a variant", PLINK, ours, theirs, "CPU ms", target, note)
        )
    return rows + ten_traits(folder, work)


def ten_traits(folder: Path, work: str) -> list[Comparison]:
    rows = []
    for name, files in (("complete calls", "whole"), ("1% missing", "gaps")):
        sides = [partial(_ours, folder, files, traits) for traits in (TRAITS, TRAITS[:1])]
        name, times = f"{work}, 10 continuous traits, {name}", ms_in_turn(sides, SHORT, LONGEST)
        rows.append(Comparison(name, "ours, with one", *times, "CPU ms", 2))
    return rows


def write_files(folder: Path, people: int) -> Path:
    """The cohort of `gwas`, as `gaps` and, with each missing call filled in, as `whole`."""
    write_inputs(folder, people, (DISTINCT,))
    source = folder / str(DISTINCT)
    packed = np.fromfile(f"{source}.bed", np.uint8)
    gaps = packed[3:].reshape(DISTINCT, -1)
    # A missing call is the bits 01, and a heterozygote 10.
    whole = gaps ^ (gaps & ~(gaps >> 1) & 0b01010101) * 3
    alleles = [line.split()[4:] for line in Path(f"{source}.bim").read_text().splitlines()]
    places = order(LONGEST)
    sites = [
        f"1 v{j} 0 {SPACING * (j + 1)} {' '.join(alleles[at])}\n" for j, at in enumerate(places)
    ]
    for name, records in (("gaps", gaps), ("whole", whole)):
        for count in (SHORT, MIDDLE, LONG, LONGEST):
            with (folder / f"{name}{count}.bed").open("wb") as file:
                file.writelines([packed[:3], *(records[at] for at in places[:count])])
            (folder / f"{name}{count}.bim").write_text("".join(sites[:count]))
            shutil.copy(f"{source}.fam", folder / f"{name}{count}.fam")
    return folder


def _ours(folder: Path, files: str, outcomes: list[str], count: int) -> Usage:
    config = {
        "genotypes": {"plink": f"{files}{count}.bed"},
        "traits": {"file": ["traits.tsv", "covariates.tsv"], "outcomes": outcomes},
        "pca": {"file": "covariates.tsv"},
        "study": {
            "type": "gwas",
            "estimands": [{"type": "PER_ALLELE"}],
            "outcome_extra_covariates": ["age", "sex"],
        },
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    shutil.rmtree(folder / "results", ignore_errors=True)
    targwas = Path(sys.executable).with_name("targwas")
    return measure([targwas, "run", folder / "config.yaml", "--cores", 1])


def _plink2(folder: Path, files: str, trait: str, count: int) -> Usage:
    return measure(
        [
            *("plink2", "--threads", 1, "--memory", 3000, "--bfile", folder / f"{files}{count}"),
            *("--pheno", folder / "traits.tsv", "--pheno-name", trait, "--1"),
            *("--covar", folder / "covariates.tsv", "--covar-variance-standardize"),
            *("--glm", "hide-covar", "cols=+beta", "--out", folder / "plink2"),
        ]
    )


def _distance(folder: Path, trait: str) -> float:
    """The largest gap between the two programs' estimates: both must have done all of the work."""
    ours = pd.read_parquet(folder / "results" / "estimates.parquet")
    (file,) = folder.glob(f"plink2.{trait}.glm.*")
    both = ours.merge(pd.read_csv(file, sep="\t"), left_on="treatments", right_on="ID")
    theirs = both["BETA"].where(both["A1"] == both["case"], -both["BETA"])
    distance = ((both["estimate"] - theirs) / both["SE"]).abs().max()
    if len(ours) < LONG or len(both) < MIDDLE or not distance < 0.2:
        raise RuntimeError(
            f"{len(both)} variants in common, up to {distance} standard errors apart"
        )
    return float(distance)
