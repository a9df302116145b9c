"""Run the benchmarks, on an otherwise idle machine, and print their table.

python -m benchmarks [TOPIC ...] [--scale 0.1] [--scratch DIR]
"""

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.measure import Comparison

TOPICS = (
    "designs",
    "gwas",
    "per_allele",
    "imputed",
    "vcf",
    "scaling",
    "phewas",
    "learners",
    "default_estimator",
    "ctmle",
    "projection",
    "pca",
    "scores",
    "relatedness",
    "ukb",
    "density",
    "report",
    "startup",
    "workflow",
)
HEADER = (
    "| Work | Peer | Ours | Peer's | Unit | Ratio | Target | |\n|---|---|--:|--:|---|--:|--:|---|"
)


def is_met(row: Comparison) -> bool:
    return row.ours <= row.target * row.theirs


def as_markdown(row: Comparison) -> str:
    figures = f"{row.ours:.4g}", f"{row.theirs:.4g}", row.unit, f"{row.ours / row.theirs:.3g}"
    remark = "; ".join(filter(None, ["" if is_met(row) else "**missed**", row.note]))
    return f"| {' | '.join([row.work, row.peer, *figures, f'≤ {row.target:.4g}', remark])} |"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"of {', '.join(TOPICS)}")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the people")
    parser.add_argument("--scratch", type=Path, help="a folder with 10 GB free")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"no topic {', '.join(unknown)}; choose from {', '.join(TOPICS)}")
    print(HEADER, flush=True)
    met = True
    for topic in arguments.topics or TOPICS:
        with tempfile.TemporaryDirectory(prefix="targwas-", dir=arguments.scratch) as scratch:
            for row in import_module(f"benchmarks.{topic}").run(Path(scratch), arguments.scale):
                print(as_markdown(row), flush=True)
                met &= is_met(row)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
