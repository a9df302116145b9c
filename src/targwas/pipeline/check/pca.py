"""The `pca` section's part of `targwas check`: its files are read, but no genotypes."""

from pathlib import Path

from targwas.cohort.qc import MAX_PER_CHROMOSOME
from targwas.config.pca import PcaConfig
from targwas.config.root import Config
from targwas.formats.people import People
from targwas.formats.regions import read_ld_blocks, read_regions
from targwas.formats.tables.reading import TableOptions, read_table
from targwas.formats.ukb.snp_qc import read_snp_qc
from targwas.pipeline.inputs.traits import Faults
from targwas.pipeline.pca.tabular import given_components
from targwas.pipeline.runtime.resources import Cost
from targwas.pipeline.runtime.stages import Stage

# CPU seconds for one call, and for one packed byte in a pass of the PCA (from benchmarks/pca.py).
_PRUNING_SECONDS, _PASS_SECONDS = 5e-9, 2.5e-9


def check_pca(
    config: PcaConfig, people: People | None, id_column: str | None = None
) -> tuple[tuple[str, ...], Stage | None]:
    """Every fault; and, unless PCs are yet to be computed, how many of the `people` have them."""
    faults, stage = Faults(), None
    lists = (
        (config.exclude_regions, read_regions),
        (config.ld_blocks, read_ld_blocks),
        (config.snp_qc, read_snp_qc),
    )
    for location, read in lists:
        if location:
            with faults.gathering():
                read(location)
    file = Path(config.file) if config.file else None
    with faults.gathering():
        if people is not None and (file or not config.components):
            _, stage = given_components(file, people, config.components, id_column)
        elif file and config.components:
            read_table(file, TableOptions(id_column=id_column))
    return tuple(faults), stage


def pca_cost(config: Config, people: int, variants: int, files: int) -> Cost:
    """A rough guess for array data, of which pruning keeps about a sixth."""
    pca = config.pca
    computes = bool(pca.components and not pca.file)
    if not computes and not (config.sieve.enabled and not config.sieve.grm):
        return Cost(1, 0, 8 * people * pca.components / 1e6, 8 * people * pca.components / 1e6)
    calls = people * min(variants, 22 * MAX_PER_CHROMOSOME)
    packed = calls / 6 / 4
    sets = 23 if config.study.type == "gwas" else 1
    passes = computes * (12 if sets == 1 else 36) * -(-(pca.components + 2) // 8)
    # Learning the structure reads a sample of the variants, and gives everyone a place in it.
    seconds = 3.5e-5 * people + calls * _PRUNING_SECONDS + packed * passes * _PASS_SECONDS
    # With few variants the PCs are found at once, with no Krylov basis.
    basis = min(2000 + 250 * pca.components, variants / 6)
    memory_mb = 250 + people * (1000 + basis) / 1e6
    return Cost(files + 1, seconds, memory_mb, (packed + 4 * people * pca.components * sets) / 1e6)
