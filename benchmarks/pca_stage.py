"""Run the steps of the PCA stage on one PLINK file, with no workflow around them.

python -m benchmarks.pca_stage PREFIX '{"components": 6}' [prune] [pca] [loco]
"""

import sys
from pathlib import Path

from targwas.config.pca import PcaConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import read_samples, read_variants
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.pipeline.pca.components import compute_components
from targwas.pipeline.pca.files import PcaOutputs
from targwas.pipeline.pca.structure import write_structure
from targwas.pipeline.pca.variants import SiteLists, prune_variants


def prune(prefix: Path, folder: Path, config: PcaConfig, *, as_plink: bool = False) -> None:
    """QC, prune and pack, into `folder`. The cohort keeps the order of the .fam.

    `as_plink` takes no account of ancestry or inbreeding.
    """
    file = GenotypeFile(*(f"{prefix}.{ending}" for ending in ("bed", "bim", "fam")))
    write_trait_file(folder / "traits.parquet", read_samples(file).people, [])
    if as_plink:
        write_structure(folder / "structure.npz", None)
    prune_variants(
        file,
        read_variants(file),
        TraitFile(folder / "traits.parquet"),
        folder / "pruned.parquet",
        folder / "pruned.quads",
        config=config,
        lists=SiteLists(),
        structure_file=folder / "structure.npz" if as_plink else None,
    )


def compute(folder: Path, config: PcaConfig, *, leave_out_chromosomes: bool) -> PcaOutputs:
    """The PCs of what `prune` left in `folder`."""
    outputs = PcaOutputs(folder / "pcs.parquet", folder / "scree.json", folder / "summary.json")
    compute_components(
        [folder / "pruned.parquet"],
        [folder / "pruned.quads"],
        TraitFile(folder / "traits.parquet").n_people,
        outputs,
        components=config.components,
        max_sample_missing=config.max_sample_missing,
        leave_out_chromosomes=leave_out_chromosomes,
    )
    return outputs


def main(prefix: str, settings: str, *steps: str) -> None:
    config, folder = PcaConfig.model_validate_json(settings), Path(prefix).parent
    if "prune" in steps:
        prune(Path(prefix), folder, config)
    if "pca" in steps:
        compute(folder, config, leave_out_chromosomes="loco" in steps)


if __name__ == "__main__":
    main(*sys.argv[1:])
