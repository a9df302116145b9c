"""A few of the variants, read so that `targwas check` can foresee what a run would meet."""

from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from targwas.arrays import Codes
from targwas.config.genotypes import GenotypesConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader, read_variants
from targwas.formats.people import People
from targwas.pipeline.check.genotypes import readable
from targwas.storage.stand_ins import open_calls

#: The most variants whose list is read for a sample, unless a single file has more.
_LISTED = 2_000_000
#: A file with no list of its variants is stepped through only if it has at most this many calls.
_UNLISTED_CALLS = 10**9
#: Each variant that is read from a bucket is a request, which takes time and may be charged for.
_FROM_BUCKET = 200

#: Of a file's variants, at most about so many to read.
Chooser = Callable[[GenotypeFile, pd.DataFrame, int], pd.DataFrame]


def spaced(variants: pd.DataFrame, most: int) -> pd.DataFrame:
    return variants.iloc[:: max(-(-len(variants) // most), 1)]


def sample_calls(
    config: GenotypesConfig,
    counts: Mapping[GenotypeFile, int],
    people: People,
    most: int,
    choose: Chooser = lambda _, variants, most: spaced(variants, most),
) -> Codes:
    """(m, N) minor alleles of about `most` variants, from files with these `counts` of them."""
    files = _files_to_list(counts, len(people))
    if any(map(_is_in_bucket, files)):
        most = min(most, _FROM_BUCKET)
    total = sum(counts[file] for file in files)
    blocks = [np.empty((0, len(people)), np.int8)]
    for file in files:
        share = -(-most * counts[file] // total)
        with TemporaryDirectory(prefix="targwas-") as scratch:
            if own := readable(file, Path(scratch), config, share):
                rows = choose(own, read_variants(own), share)
                with GenotypeReader(
                    own, people, call_threshold=config.call_threshold, variants=rows
                ) as reader:
                    blocks += [reader.read_minor(block).calls for block in reader.blocks()]
    return np.concatenate(blocks)


def _is_in_bucket(file: GenotypeFile) -> bool:
    with open_calls(file.data) as stream:
        return not hasattr(stream, "name")


def _files_to_list(counts: Mapping[GenotypeFile, int], people: int) -> list[GenotypeFile]:
    """All of them; or, of an imputed genome, a file of middling size, which is neither Y nor MT."""
    files = [
        file
        for file, count in sorted(counts.items(), key=lambda item: item[1])
        if count and (file.variants or file.kind.converted or count * people <= _UNLISTED_CALLS)
    ]
    return files if sum(counts[file] for file in files) <= _LISTED else [files[len(files) // 3]]
