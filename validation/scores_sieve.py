"""What the sieve adds to the polygenic score, in families that share genes, or surroundings too.

python -m validation.scores_sieve [FOLDER]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people
from targwas.demo.plink import write_plink
from validation.score_studies import BOTH, Check, chi_square, main, print_table, run_study, table

PEOPLE, CHROMOSOMES, VARIANTS, TRAITS = 4000, 10, 300, 2
#: The shares of a trait's variance that are genetic, and that a family has in common otherwise.
KINDS = {"genes": (0.5, 0.0), "surroundings": (0.2, 0.6)}


def simulate(folder: Path) -> list[str]:
    """Everyone is in a family of four. Gives the variants of the even chromosomes, all null."""
    rng = np.random.default_rng(0)
    people = draw_people(PEOPLE, rng, related=1)
    panel = draw_panel([VARIANTS] * CHROMOSOMES, rng, block_length=1, maf=(0.15, 0.5))
    calls = np.concatenate(list(draw_genotypes(people, panel, rng)))
    ids, odd = [f"P{number:05}" for number in range(PEOPLE)], panel.variants["chromosome"] % 2 == 1
    write_plink(folder / "g", ids, panel.variants, [calls])
    traits: dict[str, object] = {"IID": ids}
    for kind, (genes, shared) in KINDS.items():
        for number in range(TRAITS):
            genetic = rng.normal(size=odd.sum()) @ calls[odd]
            family, own = rng.normal(size=(2, PEOPLE))
            parts = [genetic / genetic.std(), family[people.family], own]
            traits[f"{kind}{number}"] = np.sqrt([genes, shared, 1 - genes - shared]) @ parts
    pd.DataFrame(traits).to_csv(folder / "traits.csv", index=False)
    return panel.variants["id"][~odd].tolist()


def checks(folder: Path) -> Iterator[Check]:
    null, rows = simulate(folder), {}
    for label, scores in (("No score", False), ("Score", True)):
        config = {
            "genotypes": {"plink": "g.bed"},
            "traits": {"file": "traits.csv"},
            "pca": {"components": 2},
            "scores": {"polygenic": scores},
            "study": {"type": "gwas", "variants": null, "estimands": BOTH[:1]},
            "sieve": {"enabled": True, "p_threshold": 1},
        }
        tests = table(run_study(folder, "results", config, "results/tests.parquet")[0], "tests")
        for kind, own in tests.groupby(tests["outcome"].str.rstrip("0123456789")):
            row = rows.setdefault(f"Relatives share {kind}", {})
            row[label] = chi_square(own["p_value"]).mean()
            row[f"{label}, sieve"] = chi_square(own["p_sieve"]).mean()
    print_table(rows)
    for name, row in rows.items():
        yield f"{name}: null mean χ² with both", row["Score, sieve"], 0.9, 1.1


if __name__ == "__main__":
    sys.exit(main(checks))
