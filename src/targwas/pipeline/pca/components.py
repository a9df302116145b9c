"""Compute the cohort's PCs from the pruned variants, and say what was left out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from targwas.arrays import Mask
from targwas.cohort.matrix import GenotypeMatrix, standardise
from targwas.cohort.pca import Pca, principal_components
from targwas.cohort.qc import Exclusion
from targwas.cohort.quads import QuadFiles
from targwas.errors import InputError
from targwas.pipeline.pca.files import (
    STAGE_NAME,
    PcaOutputs,
    Scree,
    read_notes,
    read_pruned,
    read_removed,
    write_components,
    write_eigenvalues,
)
from targwas.pipeline.runtime.stages import Count, Stage, write_stage

#: With fewer variants than this, PCs hardly tell even continents apart.
_FEW_VARIANTS = 100
_INSTEAD = "Or give PCs in pca.file, or set pca.components to 0 to adjust for none."


def compute_components(
    pruned: Sequence[Path],
    quads: Sequence[Path],
    people: int,
    outputs: PcaOutputs,
    *,
    components: int,
    max_sample_missing: float,
    leave_out_chromosomes: bool,
    threads: int = 1,
) -> None:
    """`pruned` and `quads` are what `prune_variants` wrote for each genotype file."""
    removed = sum((Counter(read_removed(path)) for path in pruned), Counter[str]())
    left_out = [
        Count(f"variants {reason.value}, left out of the PCA", removed[reason.name], "variants")
        for reason in Exclusion
        if removed[reason.name]
    ]
    chromosomes, variants = _layout(pruned)
    if not variants.any():
        causes = "; ".join(
            f"{removed[why.name]:,} {why.value}" for why in Exclusion if removed[why.name]
        )
        raise InputError(
            f"No variant is left for the PCA. Left out: {causes}. "
            "Give genome-wide genotypes, or loosen the filters under `pca`, such as min_maf and "
            f"flank_kb. {_INSTEAD}"
        )
    files = QuadFiles(quads, people)
    matrix = standardise(files, variants, max_missing=max_sample_missing, threads=threads)
    _require_variation(matrix, max_sample_missing)
    # In this order, nothing depends on how the files are listed.
    order = np.argsort(chromosomes.astype(int), kind="stable")
    matrix, chromosomes = matrix.part(order), chromosomes[order]
    pca = principal_components(matrix, components, chromosomes if leave_out_chromosomes else None)

    used = int(matrix.varying.sum())
    shares = pca.eigenvalues * used / matrix.squares.sum()
    scree = Scree(tuple(pca.eigenvalues.tolist()), tuple(shares.tolist()), pca.components.shape[1])
    counts = (
        *left_out,
        Count("variants in the PCA", used, "variants"),
        Count(
            "people with too many missing calls, left out", int((~matrix.included).sum()), "people"
        ),
        Count("people with PCs", int(matrix.included.sum()), "people"),
    )
    wanted = list(dict.fromkeys(chromosomes.tolist())) if leave_out_chromosomes else []
    write_components(outputs.components, pca.components, pca.without)
    write_eigenvalues(outputs.eigenvalues, scree)
    notes = [note for path in pruned for note in read_notes(path)]
    notes += _notes(pca, components, used, wanted)
    write_stage(outputs.summary, Stage(STAGE_NAME, counts, tuple(dict.fromkeys(notes))))


def _layout(pruned: Sequence[Path]) -> tuple[NDArray[np.str_], Mask]:
    """The chromosome of each quad in the files, and which of the quads' rows are variants."""
    chromosomes: list[str] = []
    variants: list[bool] = []
    for path in pruned:
        for name, count in Counter(read_pruned(path)["chromosome"]).items():
            chromosomes += [name] * -(-count // 4)
            variants += [True] * count + [False] * (-count % 4)
    return np.array(chromosomes), np.array(variants, bool)


def _require_variation(matrix: GenotypeMatrix, max_sample_missing: float) -> None:
    if not matrix.varying.any():
        raise InputError(
            f"No PCs can be computed: {matrix.included.sum():,} of {len(matrix.included):,} people "
            f"lack at most {max_sample_missing:.0%} of the pruned variants, and no variant varies "
            f"among them. Raise pca.max_sample_missing. {_INSTEAD}"
        )


def _notes(pca: Pca, components: int, variants: int, left_out: Sequence[str]) -> Iterator[str]:
    if (found := pca.components.shape[1]) < components:
        yield f"The genotypes have only {found} dimensions, so {found} PCs stand for {components}."
    if variants < _FEW_VARIANTS:
        yield (
            f"The PCs rest on only {variants} variants and may miss population structure. "
            "Give genome-wide genotypes, or PCs in pca.file."
        )
    if pca.without:
        yield "Each variant is adjusted for PCs computed without its chromosome."
    for name in left_out:
        if name not in pca.without:
            yield (
                f"Too few variants lie off chromosome {name} to leave it out, so its variants are "
                "adjusted for PCs that include it. These can absorb part of a true effect."
            )
    if not pca.converged:
        yield "The PCA stopped at its limit of rounds: the weakest PCs are less exact than usual."
