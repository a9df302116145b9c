"""What `targwas check` foresees of converting and filtering, from a sample of the variants."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from targwas.cohort.filters import Thresholds
from targwas.config.genotypes import GenotypesConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import read_variants
from targwas.formats.genotypes.variant_list import read_variant_list
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.inputs.convert import convert_vcf
from targwas.pipeline.inputs.filtering import failing_rows, unlisted
from targwas.pipeline.runtime.resources import Cost
from targwas.storage.stand_ins import open_calls

#: The variants that are read, in all, and the most calls that these may have.
SAMPLED, _SAMPLED_CALLS = 1000, 10**8

# From benchmarks/vcf.py: CPU seconds to convert one call with its dosage, and the bytes it takes.
_CONVERTING_SECONDS, _CONVERTED_BYTES = 3.6e-7, 0.2
#: Filtering takes this share of the time to read a variant for a scan.
_FILTERING_SHARE = 0.5


@dataclass(frozen=True)
class Passing:
    """How many of each of the study's files' variants a scan would take, and the words for it."""

    counts: tuple[int, ...]
    notes: tuple[str, ...] = ()


def readable(
    file: GenotypeFile, scratch: Path, config: GenotypesConfig, most: int
) -> GenotypeFile | None:
    """The file itself or, for a VCF, its first `most` variants; None if that is in a bucket."""
    if not file.kind.converted:
        return file
    with open_calls(file.data) as stream:
        if not hasattr(stream, "name"):  # htslib needs a file of the system's
            return None
    paths = [scratch / "start.calls", scratch / "start.sites.parquet"]
    convert_vcf(file, paths[0], paths[1], config.call_threshold, most)
    return GenotypeFile.from_paths(list(map(str, paths)), file.autosomes)


def foresee_filters(config: GenotypesConfig, traits: TraitFile, counts: Sequence[int]) -> Passing:
    """`counts` are the variants in each of the study's files. It raises a list's faults, and those
    of a VCF's first records. Lists are applied whole, and thresholds to evenly spaced variants.
    """
    for path in config.lists.values():
        read_variant_list(path)
    files = config.files().for_study
    most = max(min(SAMPLED, _SAMPLED_CALLS // traits.n_people) // len(files), 10)
    passing = []
    for file, count in zip(files, counts, strict=True):
        with TemporaryDirectory(prefix="targwas-") as scratch:
            sample = readable(file, Path(scratch), config, most)
            whole = not file.kind.converted or count <= most
            share = (
                _share(sample, config, traits, most, whole) if sample and config.has_filters else 1
            )
        passing.append(round(share * count))
    if not config.has_filters:
        return Passing(tuple(passing))
    note = f"About {sum(passing):,} of the {sum(counts):,} variants would pass the filters."
    return Passing(tuple(passing), (note,))


def _share(
    file: GenotypeFile, config: GenotypesConfig, traits: TraitFile, most: int, whole: bool
) -> float:
    """The start of a file says nothing of how much of it a list names."""
    variants = read_variants(file)
    lists = {key: Path(path) for key, path in config.lists.items() if whole}
    removed = sum(unlisted(variants, lists, file.autosomes).values(), np.zeros(len(variants)))
    listed = variants[removed == 0]
    sample = listed.iloc[:: max(-(-len(listed) // most), 1)]
    failed = failing_rows(
        file, sample, traits, Thresholds(**config.thresholds), config.call_threshold
    )
    sound = 1 - len(set().union(*failed.values())) / max(len(sample), 1)
    return sound * len(listed) / len(variants)


def genotype_costs(
    config: GenotypesConfig, people: int, counts: dict[GenotypeFile, int]
) -> dict[str, Cost]:
    """`counts` are the variants in every file. A stage that is not asked for has no jobs."""
    converted = [count for file, count in counts.items() if file.kind.converted]
    filtered = [counts[file] for file in config.files().for_study if config.has_filters]
    calls = people * sum(converted)
    reading = bool(config.thresholds) * _FILTERING_SHARE * config.read_seconds * people / 500_000
    return {
        "Converting VCF": Cost(
            len(converted),
            calls * _CONVERTING_SECONDS,
            people / 2500,
            calls * _CONVERTED_BYTES / 1e6,
        ),
        "Filtering variants": Cost(
            len(filtered),
            sum(filtered) * reading,
            max(filtered, default=0) / 3000,
            sum(filtered) / 3e4,
        ),
    }
