"""The GRM beside plink2's, and the sieve at the size of UK Biobank.

Both programs make the GRM from one .bed with 0.5% missing calls. plink2 writes all of it; ours
keeps the related pairs and a histogram, and those are checked against plink2's matrix.

The sieve's time runs from influence curves, which it simulates as it goes, and a file of pairs to
each estimate's corrected variance. The pairs are in random order, the worst case for the cache.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Comparison, measure
from targwas.arrays import Floats
from targwas.cohort.grm import BAND, PackedCalls, grm_tile
from targwas.config.sieve import SieveConfig
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import read_samples, read_variants
from targwas.formats.tables.trait_file import write_trait_file
from targwas.inference.sieve import curve as sieve
from targwas.inference.sieve.blocks import score_blocks
from targwas.inference.sieve.plateau import adaptive_plateau
from targwas.pipeline.pca.files import write_pruned
from targwas.pipeline.relatedness.grm import read_part, reduce_part
from targwas.pipeline.relatedness.grm_plan import read_grm_plan
from targwas.pipeline.relatedness.grm_source import GrmSource, pack_genotypes

GRM_PEOPLE, GRM_VARIANTS = 20_000, 20_000
BIOBANK, BIOBANK_VARIANTS = 450_000, 100_000
ESTIMATES, PAIRS = 419, 5_000_000
#: People in a simulated family: enough that the families hold `PAIRS` pairs.
FAMILY = 24
DEFAULTS = SieveConfig()


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    return [
        _compare_grm(scratch / "grm", round(GRM_PEOPLE * scale)),
        *_time_sieve(scratch / "sieve", round(BIOBANK * scale), round(PAIRS * scale)),
    ]


def _compare_grm(folder: Path, people: int) -> Comparison:
    _write_genotypes(folder / "warm-up", 100, 100)
    measure(_command("grm", folder / "warm-up"))  # so that numba's cache is filled
    _write_genotypes(folder, people, GRM_VARIANTS)
    ours = measure(_command("grm", folder))
    options = "--make-rel", "triangle", "bin4", "--threads", 1, "--memory", 6000
    theirs = measure(["plink2", "--bfile", folder / "g", *options, "--out", folder / "plink2"])
    note = (
        f"peak {ours.peak_gb:.2f} GB against {theirs.peak_gb:.2f}; related pairs agree to "
        f"{_disagreement(folder):.0e}; {_projection(folder)}"
    )
    work = f"GRM, {people:,} people × {GRM_VARIANTS:,} variants"
    return Comparison(work, "plink2 --make-rel", ours.wall, theirs.wall, "s", 1, note)


def _write_genotypes(folder: Path, people: int, variants: int) -> None:
    rng = np.random.default_rng(0)
    cohort = draw_people(people, rng, shares=[1.0], related=0.1)
    panel = draw_panel([variants], rng, fst=[0.001], block_length=1, maf=(0.1, 0.5))
    blocks = (drop_calls(block, 0.005, rng) for block in draw_genotypes(cohort, panel, rng))
    write_plink(folder / "g", [f"P{at:07}" for at in range(people)], panel.variants, blocks)


def _source(folder: Path) -> GrmSource:
    return GrmSource(folder / "plan.json", folder / "calls.npy", folder / "legend.npy")


def _make_grm(folder: Path) -> None:
    (file,), source = find_genotype_files(str(folder / "g.bed")).all, _source(folder)
    write_trait_file(folder / "traits", read_samples(file).people, [])
    write_pruned(folder / "pruned", read_variants(file), {})
    pack_genotypes([file], [folder / "pruned"], folder / "traits", source, None)
    for part in range(read_grm_plan(source.plan).parts):
        reduce_part(source, part, folder / f"{part}.npz", DEFAULTS.max_tau, DEFAULTS.max_pairs)


def _disagreement(folder: Path) -> float:
    theirs = np.memmap(folder / "plink2.rel.bin", np.float32, "r")
    worst, related = 0.0, 0
    for pairs in (read_part(path).pairs for path in folder.glob("*.npz")):
        first = pairs.first.astype(np.int64)
        same = theirs[first * (first + 1) // 2 + pairs.second]
        gaps = pairs.relatedness * (1 - 1 / GRM_VARIANTS) - same
        worst, related = max(worst, np.abs(gaps).max(initial=0)), related + len(pairs)
    found = (
        np.count_nonzero(theirs >= 1 - DEFAULTS.max_tau)
        - read_grm_plan(folder / "plan.json").people
    )
    if worst > 1e-5 or related != found:
        raise RuntimeError(f"{related} related pairs against plink2's {found}, {worst:g} apart.")
    return worst


def _projection(folder: Path) -> str:
    """From one whole tile off the diagonal: the first band against a copy of itself."""
    source = _source(folder)
    band = np.load(source.matrix, mmap_mode="r")[0]
    panel = PackedCalls(np.stack([band, band]), np.load(source.legend), 2 * BAND)
    start = time.process_time()
    grm_tile(panel, 1, 0)
    seconds = time.process_time() - start
    hours = seconds * (BIOBANK / BAND) ** 2 / 2 * BIOBANK_VARIANTS / GRM_VARIANTS / 3600
    return (
        f"a tile takes {seconds:.2f} s, so {BIOBANK:,} people × {BIOBANK_VARIANTS:,} variants "
        f"would take {hours:.0f} core-hours"
    )


def _time_sieve(folder: Path, people: int, pairs: int) -> list[Comparison]:
    _write_graph(folder / "warm-up", 100, 100)
    measure(_command("sieve", folder / "warm-up"))
    _write_graph(folder, people, pairs)
    usage = measure(_command("sieve", folder))
    # Each of a person's relatives shares half the variance.
    expected, found = 1 + pairs / people, np.load(folder / "ratios.npy").mean()
    if abs(found / expected - 1) > 0.02:
        raise RuntimeError(f"The mean variance ratio is {found:.3f}, not {expected:.3f}.")
    work = f"Sieve, {ESTIMATES} estimates × {DEFAULTS.points} thresholds, {people:,} people"
    note = f"{pairs:,} pairs; mean variance ratio {found:.2f}, true {expected:.2f}"
    return [
        Comparison(f"{work}: time", "limit", usage.wall, 60, "s", 1, note),
        Comparison(f"{work}: memory", "limit", usage.peak_gb, 4, "GB", 1),
    ]


def _write_graph(folder: Path, people: int, pairs: int) -> None:
    """Families whose members lie anywhere in the cohort, at every degree of relatedness."""
    rng = np.random.default_rng(0)
    members = rng.permutation(people)[: people - people % FAMILY].reshape(-1, FAMILY)
    family = np.full(people, len(members))
    family[members] = np.arange(len(members))[:, None]
    first, second = (members[:, places].ravel() for places in np.tril_indices(FAMILY, -1))
    chosen = rng.permutation(len(first))[:pairs]
    folder.mkdir(parents=True, exist_ok=True)
    relatedness = rng.uniform(0.1, 0.6, pairs).astype(np.float32)
    graph = {"first": first[chosen], "second": second[chosen], "relatedness": relatedness}
    np.savez(folder / "graph.npz", family=family, **graph)


def _run_sieve(folder: Path) -> None:
    with np.load(folder / "graph.npz") as graph:
        tau, family = sieve.threshold_grid(DEFAULTS.max_tau, DEFAULTS.points), graph["family"]
        pairs = graph["first"], graph["second"], graph["relatedness"]
    relatives, ratios = sieve.relatives_within(*pairs, tau), []
    for block in score_blocks(enumerate(_draw_influence(family)), [1] * ESTIMATES):
        sums = sieve.empty_sums(len(tau), 1, len(block.keys))
        sieve.add_pairs(sums, block.scores, relatives)
        for at, loadings in enumerate(block.loadings):
            plateau = adaptive_plateau(sieve.variance_curve(sums[..., at], loadings, tau))
            ratios.append(1 + plateau.added / loadings**2)
    np.save(folder / "ratios.npy", ratios)


def _draw_influence(family: np.ndarray) -> Iterator[Floats]:
    rng = np.random.default_rng(1)
    for _ in range(ESTIMATES):
        curve = rng.normal(size=family.max() + 1)[family] + rng.normal(size=len(family))
        yield (curve - curve.mean())[:, None]


STEPS = {"grm": _make_grm, "sieve": _run_sieve}


def _command(step: str, folder: Path) -> list[object]:
    return [sys.executable, "-m", "benchmarks.relatedness", step, folder]


if __name__ == "__main__":
    STEPS[sys.argv[1]](Path(sys.argv[2]))
