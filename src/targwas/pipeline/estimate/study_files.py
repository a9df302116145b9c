"""Open the files that a study's jobs are given."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from targwas.arrays import Codes, Ints
from targwas.formats.genotypes.called import read_called_variants
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.estimate.providers import ProviderSources, open_providers
from targwas.study.chunks import unit_range
from targwas.study.data import StudyData
from targwas.study.model import Scan, Variant
from targwas.study.plan_file import Assignment, read_tasks
from targwas.study.scans import VariantBlock, read_blocks

#: Named variants recur from one analysis to the next, so this much of their calls is kept.
KEPT_CALLS_BYTES = 2**27


class NamedCalls:
    """The calls of named variants. Each look-up costs as much as many reads, so it reads ahead."""

    def __init__(self, paths: Sequence[Path], people: int) -> None:
        self._paths = paths
        self._capacity = max(KEPT_CALLS_BYTES // people, 16)
        self._held: OrderedDict[str, Codes] = OrderedDict()
        self._upcoming: Iterator[str] = iter(())

    def expect(self, names: Iterable[str]) -> None:
        """The variants that will be asked for, in order."""
        self._upcoming = iter(dict.fromkeys(names))

    def __call__(self, name: str) -> Codes:
        if name not in self._held:
            names = list(dict.fromkeys([name, *islice(self._upcoming, self._capacity // 4)]))
            calls = read_called_variants(self._paths, names)[1].calls
            self._held.update(zip(names, map(np.copy, calls), strict=True))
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

    def tasks(self, chunk: str) -> list[Assignment]:
        """The work of one chunk, whose job is given the plan of its own stage only."""
        (plan,) = self.plans
        tasks = read_tasks(plan, units=unit_range(chunk))
        treatments = (each for task in tasks for each in task.analysis.treatments)
        self.calls.expect(each.name for each in treatments if isinstance(each, Variant))
        return tasks


def numbered(inputs: SimpleNamespace, prefix: str) -> dict[int, Any]:
    """The inputs `prefix_0`, `prefix_1`, … by their genotype file's number."""
    named = ((name.rpartition("_"), value) for name, value in vars(inputs).items())
    return dict(sorted((int(at), value) for (stem, _, at), value in named if stem == prefix))


def open_study(inputs: SimpleNamespace, source: Mapping[str, Any]) -> PlannedStudy:
    """`inputs` and `source` are what the workflow's `study_inputs` and `study_source` give."""
    traits = TraitFile(inputs.traits)
    files, tables = numbered(inputs, "genotypes"), numbered(inputs, "variants")

    def blocks(scan: Scan, indices: Ints) -> Iterator[VariantBlock]:
        with GenotypeReader(
            GenotypeFile.from_paths(files[scan.file]),
            traits.people,
            call_threshold=source["call_threshold"],
            variants=read_variant_table(tables[scan.file], indices.min(), indices.max() + 1),
        ) as reader:
            yield from read_blocks(reader, scan, indices)

    calls = NamedCalls(inputs.called, traits.n_people)
    providers = open_providers(ProviderSources(inputs, source, traits, calls))
    return PlannedStudy(
        inputs.plans, StudyData(traits, providers, calls, blocks, source["prevalence"]), calls
    )
