"""Pack the variants that pass QC, for the many passes of the whole-genome predictor."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from targwas.cohort.quads import QuadFiles, pack_quads
from targwas.cohort.scores.genome import PackedGenome
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import BLOCK_BYTES, GenotypeReader
from targwas.formats.people import People
from targwas.pipeline.pca.files import read_pruned
from targwas.pipeline.scores.files import Values, writing_values


def pack_variants(
    files: Sequence[GenotypeFile],
    sound: Sequence[Path],
    people: People,
    quads: Path,
    layout: Path,
    call_threshold: float | None,
) -> None:
    """`sound` has each file's variants. `layout` gets what each of the `quads` holds."""
    counts, chromosomes = [np.zeros((0, 3), int)], []
    step = 4 * max(BLOCK_BYTES // len(people) // 4, 1)
    with quads.open("wb") as packed:
        for file, table in zip(files, map(read_pruned, sound), strict=True):
            with GenotypeReader(
                file, people, call_threshold=call_threshold, variants=table
            ) as read:
                for name, rows in table.groupby("chromosome", sort=False):
                    for start in range(0, len(rows), step):
                        block = read.read_minor(rows.index[start : start + step].to_numpy())
                        packed.write(pack_quads(block.calls).data)
                        counts.append(np.pad(block.counts, ((0, -len(block.counts) % 4), (0, 0))))
                    chromosomes += [str(name)] * -(-len(rows) // 4)
    with writing_values(layout, {}) as store:
        store("counts", np.concatenate(counts))
        store("chromosomes", np.array(chromosomes, str))


def open_genome(quads: Sequence[Path], layouts: Sequence[Path], people: int) -> PackedGenome | None:
    """None if no variant passes QC."""
    counts, chromosomes = (
        np.concatenate([Values(path)[name] for path in layouts])
        for name in ("counts", "chromosomes")
    )
    return PackedGenome.of(QuadFiles(quads, people), counts, chromosomes) if len(counts) else None
