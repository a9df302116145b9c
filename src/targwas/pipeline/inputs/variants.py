"""The jobs that read one genotype file's list of variants. They start quickly: no table reader."""

import logging
from collections.abc import Sequence
from pathlib import Path

from targwas.formats.genotypes.called import write_called_variants
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import read_variants
from targwas.formats.genotypes.variants import write_variant_table
from targwas.formats.tables.trait_file import TraitFile

_log = logging.getLogger(__name__)


def list_variants(file: GenotypeFile, output: Path) -> None:
    variants = read_variants(file)
    write_variant_table(variants, output)
    _log.info("%s has %d variants", file.data, len(variants))


def pull_variants(
    file: GenotypeFile,
    traits: Path,
    names: Sequence[str],
    call_threshold: float | None,
    output: Path,
) -> None:
    """`names` are the study's treatments; those that are not traits are variants."""
    cohort = TraitFile(traits)
    wanted = [name for name in names if name not in cohort.info]
    found = write_called_variants(output, file, wanted, cohort.people, call_threshold)
    _log.info("%s has %d variants that fit the %d names", file.data, found, len(wanted))
