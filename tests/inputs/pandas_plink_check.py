"""Check that pandas-plink reads the same people, alleles and calls from a .bed as targwas does.

    python -m tests.inputs.pandas_plink_check

pandas-plink needs older NumPy and pandas than targwas, so uv runs it in an environment of its own.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import GenotypeReader, read_samples
from tests.inputs.files import write_bed

PEER = "pandas-plink==2.3.2"
# Its calls count a1, the allele in the sixth column of the .bim.
PEERS_PART = """
import sys
import numpy as np
from pandas_plink import read_plink

for prefix, output in zip(sys.argv[1::2], sys.argv[2::2]):
    bim, fam, bed = read_plink(prefix, verbose=False)
    texts = {key: bim[key].to_numpy(str) for key in ("snp", "a0", "a1")}
    calls = np.nan_to_num(bed.compute(), nan=-1).astype(np.int8)
    np.savez(output, calls=calls, iid=fam["iid"].to_numpy(str), **texts)
"""


def files_to_compare(folder):
    calls = np.random.default_rng(0).integers(-1, 3, (300, 1003))
    sites = [("1", f"rs{at}", at + 1, *[("A", "G"), ("TC", "T")][at % 2]) for at in range(300)]
    files = [write_bed(folder / "simulated", calls, sites=sites)]
    if reference := os.environ.get("TARGWAS_REFERENCE_DATA"):
        patterns = ["regenie/*.bed", "1000g/unphased_bed/*.bed", "mouse/mouse.bed"]
        files += find_genotype_files([f"{reference}/{each}" for each in patterns]).all
    return files


def plain_copy(file, prefix):
    """pandas-plink refuses the mouse data's .fam, which has several traits and NA."""
    rows = map(str.split, Path(file.samples).read_text().splitlines())
    Path(f"{prefix}.fam").write_text("".join(f"{row[0]} {row[1]} 0 0 0 -9\n" for row in rows))
    Path(f"{prefix}.bed").symlink_to(Path(file.data).absolute())
    Path(f"{prefix}.bim").symlink_to(Path(file.variants).absolute())
    return prefix


def differences(file, peer):
    people = read_samples(file).people
    order = people.order()
    with GenotypeReader(file, people.take(order)) as reader:
        ours, ids = reader.read_minor(reader.variants.index), reader.variants["id"].tolist()
    theirs = peer["calls"][:, order]
    counts_minor = (peer["a1"] == ours.minor) & (peer["a0"] != peer["a1"])
    theirs = np.where(counts_minor[:, None] | (theirs < 0), theirs, 2 - theirs)
    alleles = zip(ours.major, ours.minor, peer["a0"], peer["a1"], strict=True)
    agree = {
        "people": people.iid.to_pylist() == peer["iid"].tolist(),
        "variants": ids == peer["snp"].tolist(),
        "alleles": all({major, minor} == {a0, a1} for major, minor, a0, a1 in alleles),
        "calls": np.array_equal(ours.calls, theirs),
    }
    return [what for what, same in agree.items() if not same]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = files_to_compare(folder)
        pairs = [
            (plain_copy(file, folder / str(at)), folder / f"{at}.npz")
            for at, file in enumerate(files)
        ]
        run = [sys.executable, "-m", "uv", "run", "--isolated", "--no-project", "--with", PEER]
        words = [str(path) for pair in pairs for path in pair]
        subprocess.run([*run, "python", "-W", "ignore", "-c", PEERS_PART, *words], check=True)
        failed = False
        for file, (_, output) in zip(files, pairs, strict=True):
            with np.load(output) as stored:
                peer = dict(stored)
            differ = differences(file, peer)
            verdict = f"DIFFERENT {', '.join(differ)}" if differ else "the same"
            print(f"{Path(file.data).name}: {peer['calls'].size:,} calls, {verdict}")
            failed |= bool(differ)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
