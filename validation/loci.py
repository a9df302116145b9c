"""Loci against PLINK 1.9's --clump on the mouse CD8 scan, and against the demo's planted variants.

    python -m validation.loci [DIR]

With DIR, the results stay there.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from targwas.config.report import LociConfig

TARGWAS = Path(sys.executable).with_name("targwas")
RULE = LociConfig()


def run(folder: Path, config: dict) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(json.dumps(config))
    command = [TARGWAS, "run", folder / "config.yaml", "--cores", "1"]
    subprocess.run(command, stdout=sys.stderr, check=True)
    return folder / "results"


def plink_clumps(genotypes: Path, tests: pd.DataFrame, folder: Path) -> dict[str, set[str]]:
    listed = pd.DataFrame({"SNP": tests["treatments"], "P": tests["p_value"]})
    listed.to_csv(folder / "p.txt", sep=" ", index=False)
    bar = RULE.p_threshold
    commands = (
        ["--bfile", genotypes, *["--make-founders", "--make-bed", "--out", "sorted"]],
        f"--bfile sorted --clump p.txt --clump-p1 {bar} --clump-p2 {bar} --clump-r2 {RULE.r2} "
        f"--clump-kb {RULE.window_kb}".split(),
    )
    for words in commands:
        command = ["plink1.9", "--memory", "256", "--threads", "1", *words]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    found = pd.read_csv(folder / "plink.clumped", sep=r"\s+")
    return {
        lead: {lead, *others.replace("(1)", "").split(",")} - {"NONE"}
        for lead, others in zip(found["SNP"], found["SP2"], strict=True)
    }


def mouse(data: Path, folder: Path) -> bool:
    """PLINK drops the variants with no position, so they are left out of the comparison."""
    config = {
        "genotypes": {"plink": str(data / "mouse.bed")},
        "traits": {"file": str(data / "traits.csv"), "outcomes": ["cd8"]},
        "study": {"type": "gwas", "outcome_extra_covariates": ["sex"]},
    }
    results = run(folder, config)
    tests, loci = (pd.read_parquet(results / f"{name}.parquet") for name in ("tests", "loci"))
    tests, loci = tests[tests["position"] > 0], loci[loci["position"] > 0]
    theirs, placed = plink_clumps(data / "mouse", tests, folder), set(tests["treatments"])
    ours = {row.lead: set(row.members.split(";")) & placed for row in loci.itertuples()}
    same = sum(members in theirs.values() for members in ours.values())
    print("| Significant variants | Loci | PLINK's | With the same members | And the same lead |")
    print("|--:|--:|--:|--:|--:|")
    led = sum(theirs.get(lead) == members for lead, members in ours.items())
    print(f"| {sum(map(len, ours.values()))} | {len(ours)} | {len(theirs)} | {same} | {led} |\n")
    return same == len(ours) == len(theirs) > 0


def demo(folder: Path) -> bool:
    if not (folder / "results" / "loci.parquet").exists():
        subprocess.run([TARGWAS, "demo", folder, "--cores", "1"], stdout=sys.stderr, check=True)
    config = json.loads((folder / "results" / "provenance.json").read_text())["config"]
    loci = pd.read_parquet(folder / "results" / "loci.parquet")
    truth = pd.read_csv(folder / "data" / "truth.tsv", sep="\t").query("type == 'ATE' & truth != 0")
    truth = truth[truth["outcome"].isin(config["traits"]["outcomes"])]
    planted = sorted(set(zip(truth["outcome"], truth["treatments"], strict=True)))
    study = config["study"] | {"extra_confounders": sorted(set(loci["lead"]))}
    given = {
        "genotypes": {"plink": str(folder / "data" / "chr*.bed")},
        "traits": {
            "file": str(folder / "data" / "traits.csv"),
            "outcomes": config["traits"]["outcomes"],
        },
        "study": study,
    }
    results = run(folder / "conditional", given)
    before, after = (
        pd.read_parquet(each / "tests.parquet").set_index(["outcome", "type", "treatments"])[
            "p_value"
        ]
        for each in (folder / "results", results)
    )
    print("| Trait | Lead | Test | Neighbours | Their smallest p | Given the leads |")
    print("|---|---|---|--:|--:|--:|")
    left = []
    for row in loci.sort_values(["outcome", "lead", "type"]).itertuples():
        keys = [(row.outcome, row.type, name) for name in row.members.split(";")[1:]]
        left += after[keys].tolist()
        figures = f"{len(keys)} | {before[keys].min():.1e} | {after[keys].min():.2g}"
        print(f"| {row.outcome} | {row.lead} | {row.type} | {figures} |")
    remaining = len(pd.read_parquet(results / "loci.parquet"))
    print(f"\nLoci that remain given the leads: {remaining}")
    found = [
        sorted(zip(own["outcome"], own["lead"], strict=True)) for _, own in loci.groupby("type")
    ]
    return found == [planted] * len(found) and min(left) > 0.05 / len(left) and not remaining


def main(folder: Path) -> int:
    if not (reference := os.environ.get("TARGWAS_REFERENCE_DATA")):
        sys.exit("Set TARGWAS_REFERENCE_DATA to the folder of public reference data.")
    passed = [mouse(Path(reference).resolve() / "mouse", folder / "mouse"), demo(folder / "demo")]
    return int(not all(passed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()))
