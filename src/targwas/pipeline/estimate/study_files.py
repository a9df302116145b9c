"""Open the files that a study's jobs are given."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from targwas.arrays import Ints
from targwas.formats.genotypes.called import read_called_dosages, read_called_variants
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.estimate.providers import ProviderSources, open_providers
from targwas.study.chunks import unit_range
from targwas.study.data import StudyData
from targwas.study.linkage import as_dosages
from targwas.study.model import Scan, Variant
from targwas.study.neighbours import Neighbourhoods
from targwas.study.plan_file import Assignment, read_tasks
from targwas.study.scans import VariantBlock, read_blocks

#: Named variants recur from one analysis to the next, so this much of their calls is kept.
KEPT_CALLS_BYTES = 2**27


class NamedCalls:
    """The calls or the dosages of named variants, which `read` gives as rows of `row_bytes`.

    Each look-up costs as much as many reads, so it reads ahead.
    """

    def __init__(self, read: Callable[[list[str]], np.ndarray], row_bytes: int) -> None:
        self._read = read
        self._capacity = max(KEPT_CALLS_BYTES // row_bytes, 16)
        self._held: OrderedDict[str, np.ndarray] = OrderedDict()
        self._upcoming: Iterator[str] = iter(())

    def expect(self, names: Iterable[str]) -> None:
        """The variants that will be asked for, in order."""
        self._upcoming = iter(dict.fromkeys(names))

    def __call__(self, name: str) -> np.ndarray:
        if name not in self._held:
            names = list(dict.fromkeys([name, *islice(self._upcoming, self._capacity // 4)]))
            self._held.update(zip(names, map(np.copy, self._read(names)), strict=True))
        self._held.move_to_end(name)
        while len(self._held) > self._capacity:
            self._held.popitem(last=False)
        return self._held[name]


@dataclass(frozen=True)
class PlannedStudy:
    """The plan of each stage, and the data."""

    plans: Sequence[Path]
    data: StudyData
    calls: NamedCalls
    dosages: NamedCalls

    def tasks(self, chunk: str) -> list[Assignment]:
        """The work of one chunk, whose job is given the plan of its own stage only."""
        (plan,) = self.plans
        tasks = read_tasks(plan, units=unit_range(chunk))
        for per_allele, reader in ((False, self.calls), (True, self.dosages)):
            analyses = [task.analysis for task in tasks if task.analysis.per_allele == per_allele]
            treatments = (each for analysis in analyses for each in analysis.treatments)
            reader.expect(each.name for each in treatments if isinstance(each, Variant))
        return tasks


def numbered(inputs: SimpleNamespace, prefix: str) -> dict[int, Any]:
    """The inputs `prefix_0`, `prefix_1`, … by their genotype file's number."""
    named = ((name.rpartition("_"), value) for name, value in vars(inputs).items())
    return dict(sorted((int(at), value) for (stem, _, at), value in named if stem == prefix))


def open_study(inputs: SimpleNamespace, source: Mapping[str, Any]) -> PlannedStudy:
    """`inputs` and `source` are what the workflow's `study_inputs` and `study_source` give."""
    traits = TraitFile(inputs.traits)
    files, tables = numbered(inputs, "genotypes"), numbered(inputs, "variants")

    def open_rows(file: int, rows: Ints) -> GenotypeReader:
        return GenotypeReader(
            GenotypeFile.from_paths(files[file]),
            traits.people,
            call_threshold=source["call_threshold"],
            variants=read_variant_table(tables[file], rows.min(), rows.max() + 1),
        )

    def blocks(scan: Scan, indices: Ints, dosages: bool = False) -> Iterator[VariantBlock]:
        with open_rows(scan.file, indices) as reader:
            yield from read_blocks(reader, scan, indices, dosages=dosages)

    called, people = inputs.called, traits.n_people
    calls = NamedCalls(lambda names: read_called_variants(called, names)[1].calls, people)
    dosages = NamedCalls(
        lambda names: as_dosages(read_called_dosages(called, names)[1].values), 4 * people
    )
    data = StudyData(
        traits,
        open_providers(ProviderSources(inputs, source, traits, dosages)),
        calls,
        blocks,
        dosages,
        partial(blocks, dosages=True),
        source["prevalence"],
        source.get("missing_outcomes", "drop"),
        Neighbourhoods({at: partial(_places, path) for at, path in tables.items()}, open_rows),
    )
    return PlannedStudy(inputs.plans, data, calls, dosages)


def _places(table: Path) -> pd.DataFrame:
    with pq.ParquetFile(table, read_dictionary=["chromosome"]) as file:
        return file.read(["chromosome", "position"]).to_pandas(ignore_metadata=True)
