"""Converting an imputation server's VCF: time and memory over a factor of ten, both ways."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.imputed_files import frequencies, imputed, vcf_cells, write_vcf
from benchmarks.measure import Comparison, Usage, measure

PEOPLE, VARIANTS, DISTINCT = 10_000, 5000, 100
CONVERT = (
    "import sys; from pathlib import Path; from targwas.pipeline.inputs.convert import *; "
    "convert_vcf(GenotypeFile(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3]), 0.9)"
)


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    people = round(PEOPLE * scale)
    start = _convert(_write(scratch, 10, 1)).cpu
    narrow = _convert(_write(scratch, people // 10, VARIANTS))
    short = _convert(_write(scratch, people, VARIANTS // 10))
    path = _write(scratch, people, VARIANTS)
    whole = _convert(path)
    theirs = measure(
        [
            *("plink2", "--threads", 1, "--memory", 3000, "--vcf", path, "dosage=DS"),
            *("--make-pgen", "--out", scratch / "plink2"),
        ]
    )
    calls, cpu = people * VARIANTS, whole.cpu - start
    size = path.with_suffix(".calls").stat().st_size
    note = (
        f"{1e9 * cpu / calls:.0f} ns and {size / calls:.2f} bytes a genotype; "
        f"`plink2 --vcf dosage=DS`, which reads DS alone, takes {theirs.cpu:.1f} s"
    )
    work = f"Converting a .vcf.gz of GT:DS:GP, {people:,} people × {VARIANTS:,} variants"
    return [
        Comparison(work, "a tenth of the variants", cpu, short.cpu - start, "CPU s", 12, note),
        Comparison(work, "a tenth of the people", cpu, narrow.cpu - start, "CPU s", 12),
        Comparison(
            "Its memory", "a tenth of the variants", whole.peak_gb, short.peak_gb, "GB", 1.1
        ),
    ]


def _write(folder: Path, people: int, variants: int) -> Path:
    rng, path = np.random.default_rng(0), folder / "imputed.vcf"
    ancestry = rng.normal(size=people)
    rows = [vcf_cells(imputed(maf, ancestry, rng)) for maf in frequencies(DISTINCT)]
    write_vcf(path, [f"P{number}" for number in range(people)], rows, variants)
    subprocess.run(["bgzip", "--force", "--compress-level=2", path], check=True)
    return path.with_suffix(".vcf.gz")


def _convert(path: Path) -> Usage:
    outputs = path.with_suffix(".calls"), path.with_suffix(".sites.parquet")
    return measure([sys.executable, "-c", CONVERT, path, *outputs])
