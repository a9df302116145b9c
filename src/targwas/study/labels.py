"""Put names to the estimators' numbered rows, a column at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targwas.analysis.numbered import DIFFERENCE, Tables
from targwas.arrays import Ints
from targwas.estimators.estimands import Cell
from targwas.study.levels import joint_estimand
from targwas.study.model import Analysis, Estimand, Exposure, Scan, Variant

ALLELIC_DIFFERENCE = "ALLELIC_DIFFERENCE"

#: The `variant` of a row that is not from a scan.
NO_VARIANT = -1

_KEYS = ("unit", "outcome", "estimand", "component")


@dataclass(frozen=True)
class Results:
    """Rows in the columns of `results.columns`, and the `variant` and `estimand` of each."""

    estimates: pa.Table
    tests: pa.Table
    skipped: pa.Table


def estimand_id(estimand: Estimand, outcome: str, treatments: str, subgroup: str) -> str:
    return f"{estimand.type}|{outcome}|{treatments}{_id_ending(estimand, subgroup)}"


def estimand_ids(analysis: Analysis) -> list[str]:
    """Those of an analysis that is not a scan, outcome by outcome."""
    names = ";".join(each.name for each in analysis.treatments if not isinstance(each, Scan))
    return [
        estimand_id(estimand, outcome, names, analysis.subgroup.name)
        for outcome in analysis.outcomes
        for estimand in analysis.estimands
    ]


def cell_label(cell: Cell, treatments: Sequence[Variant | Exposure]) -> str:
    return ";".join(treatments[at].labels[level] for at, level in enumerate(cell))


def _id_ending(estimand: Estimand, subgroup: str) -> str:
    repeat = f"|#{estimand.repeat}" if estimand.repeat > 1 else ""
    return (f"|{subgroup}" if subgroup else "") + repeat


@dataclass(frozen=True)
class Units:
    """The first treatment of each unit: (m,) arrays, and (m, levels) `labels`.

    The locus is that of the first variant, which need not be the first treatment.
    """

    variant: Ints
    name: np.ndarray
    labels: np.ndarray
    chromosome: pa.Array
    position: pa.Array
    maf: pa.Array

    @classmethod
    def scanned(cls, variants: pd.DataFrame) -> "Units":
        position = variants["position"].to_numpy()
        return cls(
            variants.index.to_numpy(),
            variants["name"].to_numpy(object),
            np.array(variants["labels"].tolist(), object),
            pa.array(variants["chromosome"].to_numpy(object), pa.string()),
            pa.array(position, pa.int64(), mask=position == 0),
            pa.array(variants["maf"].to_numpy(), pa.float64(), from_pandas=True),
        )

    @classmethod
    def single(cls, treatments: Sequence[Variant | Exposure]) -> "Units":
        variant = next((each for each in treatments if isinstance(each, Variant)), None)
        return cls(
            np.array([NO_VARIANT]),
            np.array([treatments[0].name], object),
            np.array([treatments[0].labels], object),
            pa.array([variant and variant.chromosome], pa.string()),
            pa.array([(variant and variant.position) or None], pa.int64()),
            pa.array([variant and variant.maf], pa.float64()),
        )


@dataclass(frozen=True)
class Labeller:
    """Labels the rows of one call to the estimators, and keeps their order."""

    analysis: Analysis
    units: Units

    def results(self, tables: Tables) -> Results:
        return Results(
            self._rows(tables.estimates, differences=True),
            self._rows(tables.tests, differences=False),
            self._rows(tables.skipped, differences=False),
        )

    @property
    def _others(self) -> list[Variant | Exposure]:
        return [each for each in self.analysis.treatments[1:] if not isinstance(each, Scan)]

    def _rows(self, frame: pd.DataFrame, *, differences: bool) -> pa.Table:
        if frame.empty:
            return pa.table({})
        keys = {key: frame[key].to_numpy() for key in _KEYS if key in frame}
        columns = {str(name): pa.array(each) for name, each in frame.items() if name not in keys}
        columns |= self._identity(keys["unit"], keys["outcome"], keys["estimand"])
        if "component" in keys:
            columns |= self._changes(keys, differences)
        if differences:
            is_difference = keys["component"] == DIFFERENCE
            columns["type"] = pc.if_else(is_difference, ALLELIC_DIFFERENCE, columns["type"])
        if self.analysis.flags and "flags" in columns:
            flags = columns["flags"].cast(pa.string())
            own = pc.if_else(pc.equal(flags, ""), None, flags)
            more = ";".join(self.analysis.flags)
            columns["flags"] = pc.binary_join_element_wise(own, more, ";", null_handling="skip")
        return pa.table(columns)

    def _identity(self, unit: Ints, outcome: Ints, estimand: Ints) -> dict[str, pa.Array]:
        estimands, subgroup = self.analysis.estimands, self.analysis.subgroup.name
        kind = _texts([each.type for each in estimands], estimand)
        outcomes = _texts(self.analysis.outcomes, outcome)
        names = _texts(self.units.name + "".join(f";{t.name}" for t in self._others), unit)
        ending = _texts([_id_ending(each, subgroup) for each in estimands], estimand)
        stem = pc.binary_join_element_wise(kind, outcomes, names, "|")
        return {
            "estimand_id": pc.binary_join_element_wise(stem, ending, ""),
            "type": kind,
            "outcome": outcomes,
            "treatments": names,
            "subgroup": pa.repeat(subgroup, len(unit)),
            "chromosome": self.units.chromosome.take(unit),
            "position": self.units.position.take(unit),
            "minor_allele_frequency": self.units.maf.take(unit),
            "variant": pa.array(self.units.variant[unit]),
            "estimand": pa.array(estimand),
        }

    def _changes(self, keys: dict[str, Ints], differences: bool) -> dict[str, pa.Array]:
        """Each estimand has a slot for component −1, and then one for each of its changes."""
        slots, starts = [], []
        for estimand in self.analysis.estimands:
            pairs = [(self._cell(each.control), self._cell(each.case)) for each in estimand.changes]
            if differences and joint_estimand(estimand, self.analysis.treatments[0]).difference:
                slots.append(tuple(control + "->" + case for control, case in pairs))
            else:
                slots.append((self._cell(()), self._cell(())))
            starts.append(len(slots))
            slots += pairs
        slot = np.array(starts)[keys["estimand"]] + keys["component"]
        places = slot * len(self.units.name) + keys["unit"]
        control, case = (np.concatenate(side) for side in zip(*slots, strict=True))
        return {"control": _texts(control, places), "case": _texts(case, places)}

    def _cell(self, cell: Cell) -> np.ndarray:
        if not cell:
            return np.full(len(self.units.name), "", object)
        rest = f";{cell_label(cell[1:], self._others)}" if cell[1:] else ""
        return self.units.labels[:, cell[0]] + rest


def _texts(texts: Sequence[str] | np.ndarray, places: Ints) -> pa.Array:
    return pa.array(texts, pa.string()).take(places)
