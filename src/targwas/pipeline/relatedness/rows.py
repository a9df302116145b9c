"""A chunk's rows of results: which need the sieve, and which estimates belong to which test."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import Floats, Ints

#: One test has these in common with its components and its allelic difference.
TEST_KEY = ["estimand_id", "estimator"]


@dataclass(frozen=True)
class ChunkRows:
    """A test is known by its row in `tests`."""

    estimates: pa.Table
    tests: pa.Table

    @classmethod
    def read(cls, estimates: Path, tests: Path) -> Self:
        with pq.ParquetFile(estimates) as components, pq.ParquetFile(tests) as joint:
            return cls(components.read().combine_chunks(), joint.read().combine_chunks())

    def selected(self, p_threshold: float) -> Ints:
        """The tests of which any p-value, joint or single, calibrated or Wald's, is so small."""
        smallest = _smallest_p(self.tests)
        np.fmin.at(smallest, self._test_of_estimate, _smallest_p(self.estimates))
        return np.flatnonzero(smallest <= p_threshold)

    def members(self, test: int) -> Ints:
        """Its rows of `estimates`: the components in order, then any allelic difference."""
        order, starts = self._grouped
        return order[starts[test] : starts[test + 1]]

    def covariance(self, test: int) -> Floats:
        flat = self.tests["covariance"][test].values.to_numpy()
        return flat.reshape(round(len(flat) ** 0.5), -1)

    @cached_property
    def _test_of_estimate(self) -> Ints:
        tests, estimates = (
            pd.MultiIndex.from_frame(table.select(TEST_KEY).to_pandas())
            for table in (self.tests, self.estimates)
        )
        return tests.get_indexer(estimates)

    @cached_property
    def _grouped(self) -> tuple[Ints, Ints]:
        order = np.argsort(self._test_of_estimate, kind="stable")
        tests = np.arange(len(self.tests) + 1)
        return order, np.searchsorted(self._test_of_estimate[order], tests)


def _smallest_p(table: pa.Table) -> Floats:
    return np.fmin(table["p_value"].to_numpy(), table["p_wald"].to_numpy())
