"""QC, LD pruning and PCA against plink2's, on simulated cohorts and, if at hand, mouse and rice.

python -m validation.pca
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import measure
from benchmarks.pca import (
    EVERY_VARIANT,
    PLINK2,
    REAL_PCS,
    correlations,
    read_eigenvec,
    write_linked,
    write_structured,
)
from benchmarks.pca_stage import compute, prune
from targwas.cohort.hardy_weinberg import hardy_weinberg_p
from targwas.config.pca import PcaConfig
from targwas.demo.cohort import write_cohort
from targwas.demo.plink import write_plink
from targwas.pipeline.pca.files import read_components, read_eigenvalues, read_pruned

FILTERS = ("--geno", 0.1, "--maf", 0.01, "--hwe", 1e-10)


@dataclass(frozen=True)
class Check:
    data: str
    what: str
    found: float
    limit: float


def plink2(prefix: Path, out: Path, *arguments: object) -> Path:
    measure([*PLINK2, "--bfile", prefix, "--out", out, *arguments])
    return out


def check_hardy_weinberg(data: str, prefix: Path, folder: Path) -> Iterator[Check]:
    table = pd.read_csv(plink2(prefix, folder / "peer", "--hardy").with_suffix(".hardy"), sep="\t")
    table = table[table["P"] > 1e-250]
    counts = table[["HOM_A1_CT", "HET_A1_CT", "TWO_AX_CT"]].to_numpy()
    error = np.abs([hardy_weinberg_p(*row) for row in counts] / table["P"] - 1).max()
    yield Check(data, f"Hardy–Weinberg p of {len(table):,} variants: relative error", error, 1e-5)


def check_pruning(data: str, prefix: Path, folder: Path, *, structured: bool) -> Iterator[Check]:
    """In a `structured` cohort the default is meant to differ, so its allowance is turned off."""
    data += ", ancestry ignored" * structured
    for window, step, r2 in ((1000, 50, 0.05), (50, 5, 0.5)):
        config = PcaConfig(prune_window=window, prune_step=step, prune_r2=r2, long_range_ld="none")
        prune(prefix, folder, config, as_plink=structured)
        ours = set(read_pruned(folder / "pruned.parquet")["id"])
        peer = plink2(prefix, folder / "peer", *FILTERS, "--indep-pairwise", window, step, r2)
        theirs = set(peer.with_suffix(".prune.in").read_text().split())
        what = f"QC and pruning {window} {step} {r2}, {len(theirs):,} kept: variants that differ"
        yield Check(data, what, len(ours ^ theirs), 0)


def check_ancestry(
    data: str, folder: Path, people: int, mixing: float, inbreeding: float
) -> Iterator[Check]:
    """The default filters, on three ancestries with an Fst of 1/8, against the simulated truth.

    Of 1,500 unlinked variants, 30 have a fifth of their heterozygotes called as homozygotes, and
    30 are followed by a copy with an r² near 0.25.
    """
    rng, count = np.random.default_rng(0), 1500
    base, shares = rng.uniform(0.1, 0.9, count), rng.dirichlet([mixing] * 3, people)
    faulty = np.flatnonzero(np.abs(base - 0.5) < 0.2)[:600:10]
    rows, kinds = [], []
    for at, p in enumerate(base):
        own = shares @ rng.beta(7 * p, 7 * (1 - p), 3)
        first, second, third = rng.random((3, people)) < own
        second = np.where(rng.random(people) < inbreeding, first, second)
        calls = first.astype(np.int8) + second
        if at in faulty[::2]:
            lost = (calls == 1) & (rng.random(people) < 0.2)
            calls[lost] = rng.choice([0, 2], lost.sum())
        rows.append(calls)
        kinds.append("miscalled" if at in faulty[::2] else "sound")
        if at in faulty[1::2]:
            rows.append(
                first.astype(np.int8) + np.where(rng.random(people) < inbreeding, first, third)
            )
            kinds[-1:] = ["linked"] * 2
    places = np.arange(len(rows))
    sites = {"id": places.astype(str), "chromosome": 1 + places // 400, "position": 1 + places}
    table = pd.DataFrame(sites | {"counted": "A", "other": "G"})
    write_plink(folder / "mixed", [f"P{at}" for at in range(people)], table, [np.array(rows)])
    prune(folder / "mixed", folder, PcaConfig())
    kept, kind = np.isin(places, read_pruned(folder / "pruned.parquet").index), np.array(kinds)
    peer = plink2(folder / "mixed", folder / "peer", *FILTERS, "--indep-pairwise", 1000, 50, 0.05)
    theirs = np.isin(places, np.loadtxt(peer.with_suffix(".prune.in")))
    what = f"Share of the sound variants lost (plink2: {1 - theirs[kind == 'sound'].mean():.2f})"
    yield Check(data, what, 1 - kept[kind == "sound"].mean(), 0.05)
    yield Check(data, "Miscalled variants kept, of 30", kept[kind == "miscalled"].sum(), 0)
    both = kept[kind == "linked"].reshape(-1, 2).all(axis=1).sum()
    yield Check(data, "Linked pairs kept whole, of 30", both, 0)


def check_rice(prefix: Path, folder: Path) -> Iterator[Check]:
    """The default PCs of inbred lines, against plink2's from all the common variants."""
    prune(prefix, folder, PcaConfig())
    ours = read_components(compute(folder, PcaConfig(), leave_out_chromosomes=False).components)
    has_pcs = ~np.isnan(ours[:, 0])
    ids = np.array(prefix.with_suffix(".fam").read_text().splitlines())[has_pcs]
    (folder / "keep.txt").write_text("\n".join(ids))
    arguments = "--keep", folder / "keep.txt", "--maf", 0.05, "--pca", 6, "meanimpute"
    theirs = read_eigenvec(plink2(prefix, folder / "peer", *arguments).with_suffix(".eigenvec"))
    error = 1 - correlations(ours[has_pcs], theirs)
    kept = len(read_pruned(folder / "pruned.parquet"))
    what = f"PCs 1–4 of {kept:,} variants and {len(ids)} lines: 1 − least correlation"
    yield Check("Rice", what, error[:4].max(), 0.02)


def check_pca(
    data: str, prefix: Path, folder: Path, config: PcaConfig, clear: int, left_out: list[str]
) -> Iterator[Check]:
    """Against a separate exact PCA of the same variants, for the first `clear` PCs."""
    prune(prefix, folder, config)
    outputs = compute(folder, config, leave_out_chromosomes=True)
    kept = read_pruned(folder / "pruned.parquet")
    errors = {}
    for name in (*left_out, ""):
        (folder / "kept.txt").write_text("\n".join(kept["id"][kept["chromosome"] != name]))
        arguments = ("--extract", folder / "kept.txt", "--pca", 6, "meanimpute")
        peer = plink2(prefix, folder / "peer", *arguments)
        ours = read_components(outputs.components, name)
        errors[name] = (
            1 - correlations(ours, read_eigenvec(peer.with_suffix(".eigenvec")))[:clear].min()
        )
    theirs = np.loadtxt(peer.with_suffix(".eigenval"))[:clear]
    error = np.abs(read_eigenvalues(outputs.eigenvalues).eigenvalues[:clear] / theirs - 1).max()
    yield Check(
        data, f"Eigenvalues 1–{clear} of {len(kept):,} variants: relative error", error, 1e-4
    )
    yield Check(data, f"PCs 1–{clear}: 1 − least correlation", errors.pop(""), 1e-3)
    what = f"The same, leaving out each of {len(errors)} chromosomes"
    yield Check(data, what, max(errors.values()), 1e-3)


def sorted_mouse(source: Path, folder: Path) -> Path:
    """plink2 prunes only a sorted file, so leave out the variants that have no unique position."""
    bim = pd.read_csv(source.with_suffix(".bim"), sep="\t", header=None)
    placed = bim[(bim[3] > 0) & (bim[4] != bim[5]) & ~bim.duplicated([0, 3], keep=False)]
    (folder / "placed.txt").write_text("\n".join(placed[1]))
    arguments = ("--extract", folder / "placed.txt", "--no-pheno", "--sort-vars", "--make-pgen")
    plink2(source, folder / "sorted", *arguments)
    measure([*PLINK2, "--pfile", folder / "sorted", "--make-bed", "--out", folder / "mouse"])
    # plink2 takes LD from founders only, and targwas from everyone: make every mouse a founder.
    ids = [line.split()[1] for line in (folder / "mouse.fam").read_text().splitlines()]
    (folder / "mouse.fam").write_text("".join(f"{name} {name} 0 0 0 -9\n" for name in ids))
    return folder / "mouse"


def checks(folder: Path) -> Iterator[Check]:
    autosomes = [str(number) for number in range(1, 23)]
    write_cohort(folder / "demo")
    write_linked(folder / "linked", 100_000, 1500)
    cohorts = {"Demo, chromosome 1": folder / "demo/chr1", "100,000 people": folder / "linked"}
    if reference := os.environ.get("TARGWAS_REFERENCE_DATA"):
        cohorts["Mouse"] = sorted_mouse(Path(reference, "mouse/mouse"), folder)
    for data, prefix in cohorts.items():
        yield from check_hardy_weinberg(data, prefix, folder)
        yield from check_pruning(data, prefix, folder, structured=prefix.name != "linked")
    yield from check_ancestry("60,000 people of three ancestries", folder, 60_000, 0.001, 0)
    yield from check_ancestry("30,000 admixed people, F = 0.05", folder, 30_000, 0.3, 0.05)
    if reference:
        yield from check_rice(Path(reference, "rice/rice"), folder)
        yield from check_pca("Mouse", cohorts["Mouse"], folder, PcaConfig(), 6, ["1", "17"])
        yield from check_pca(
            "Mouse, unpruned", cohorts["Mouse"], folder, EVERY_VARIANT, 6, ["1", "17"]
        )
    write_structured(folder / "structured", 1500, 6000)
    data = "1,500 people of six ancestries"
    yield from check_pca(data, folder / "structured", folder, EVERY_VARIANT, REAL_PCS, autosomes)


def main() -> int:
    print("| Data | Check | Found | Limit | |\n|---|---|---|---|---|")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for check in checks(Path(folder)):
            met = check.found <= check.limit
            missed |= not met
            cells = (check.data, check.what, f"{check.found:.2g}", f"{check.limit:g}")
            print("|", " | ".join((*cells, "met" if met else "MISSED")), "|", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
