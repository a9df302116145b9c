"""The jobs that read one genotype file's list of variants. They start quickly: no table reader."""

import json
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from targwas.formats.genotypes.called import write_called_variants
from targwas.formats.genotypes.chromosomes import count_autosomes
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import read_chromosomes, read_variants
from targwas.formats.genotypes.variants import write_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.runtime.job import Job

_log = logging.getLogger(__name__)


def write_autosomes(files: Iterable[GenotypeFile], output: Path) -> None:
    """A file of chromosome 23 cannot tell by itself whether that is X."""
    count = count_autosomes(name for file in files for name in read_chromosomes(file))
    output.write_text(json.dumps({"version": 1, "autosomes": count}), encoding="utf-8")


def numbered_file(job: Job) -> GenotypeFile:
    """The genotype file of a job whose rule has `autosomes` as an input and a setting."""
    autosomes = job.settings.autosomes
    if job.input.autosomes:
        autosomes = json.loads(job.input.autosomes.read_text(encoding="utf-8"))["autosomes"]
    return GenotypeFile.from_paths(job.input.genotypes, autosomes)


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
