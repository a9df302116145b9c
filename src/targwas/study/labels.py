"""Put names to the estimators' numbered rows, a column at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targwas.analysis.numbered import DIFFERENCE, Tables
from targwas.arrays import Ints
from targwas.estimators.estimands import Cell
from targwas.formats.tables.trait_file import TraitInfo
from targwas.study.chromosome_x import sex_flag
from targwas.study.flags import FEMALES_ONLY
from targwas.study.levels import joint_estimand
from targwas.study.model import Analysis, Change, Estimand, Exposure, Scan, Variant

ALLELIC_DIFFERENCE = "ALLELIC_DIFFERENCE"

#: The `variant` of a row that is not from a scan.
NO_VARIANT = -1

_KEYS = ("unit", "outcome", "estimand", "component")
#: The columns that give a figure of the variant, and its name in `Variant`.
_FIGURES = {"minor_allele_frequency": "maf", "call_rate": "call_rate", "info": "info"}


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
    names = ";".join(each.name for each in analysis.shown if not isinstance(each, Scan))
    return [
        estimand_id(estimand, outcome, names, analysis.subgroup.name)
        for outcome in analysis.outcomes
        for estimand in analysis.estimands
    ]


def cell_label(cell: Cell, treatments: Sequence[Variant | Exposure]) -> str:
    """A level beyond the `treatments` is that of the sex, which is not named."""
    return ";".join(each.labels[level] for each, level in zip(treatments, cell, strict=False))


def allele_of(homozygote: str) -> str:
    """`T` for `T/T`."""
    return homozygote[: len(homozygote) // 2]


def _id_ending(estimand: Estimand, subgroup: str) -> str:
    repeat = f"|#{estimand.repeat}" if estimand.repeat > 1 else ""
    scale = "" if estimand.scale == "difference" else f"|scale={estimand.scale}"
    return (f"|{subgroup}" if subgroup else "") + scale + repeat


@dataclass(frozen=True)
class Units:
    """The first treatment of each unit: (m,) arrays, and (m, levels) `labels`.

    `facts` are the columns that describe the first variant, which need not be the first treatment.
    `flags` are each unit's own, joined with `;`.
    """

    variant: Ints
    name: np.ndarray
    labels: np.ndarray
    facts: Mapping[str, pa.Array]
    flags: np.ndarray

    @classmethod
    def scanned(cls, variants: pd.DataFrame, flags: np.ndarray) -> "Units":
        position = variants["position"].to_numpy()
        facts = {
            "chromosome": pa.array(variants["chromosome"].to_numpy(object), pa.string()),
            "position": pa.array(position, pa.int64(), mask=position == 0),
        }
        for column, field in _FIGURES.items():
            facts[column] = pa.array(variants[field].to_numpy(), pa.float64(), from_pandas=True)
        labels = np.array(variants["labels"].tolist(), object)
        return cls(
            variants.index.to_numpy(), variants["name"].to_numpy(object), labels, facts, flags
        )

    @classmethod
    def single(cls, treatments: Sequence[Variant | Exposure]) -> "Units":
        variant = next((each for each in treatments if isinstance(each, Variant)), None)
        facts = {
            "chromosome": pa.array([variant and variant.chromosome], pa.string()),
            "position": pa.array([(variant and variant.position) or None], pa.int64()),
        }
        for column, field in _FIGURES.items():
            facts[column] = pa.array([variant and getattr(variant, field)], pa.float64())
        return cls(
            np.array([NO_VARIANT]),
            np.array([treatments[0].name], object),
            np.array([treatments[0].labels], object),
            facts,
            np.array([""], object),
        )


@dataclass(frozen=True)
class Labeller:
    """Labels the rows of one call to the estimators, and keeps their order."""

    analysis: Analysis
    units: Units
    traits: Mapping[str, TraitInfo]

    def results(self, tables: Tables) -> Results:
        return Results(
            self._rows(tables.estimates, differences=True),
            self._rows(tables.tests, differences=False),
            self._rows(tables.skipped, differences=False),
        )

    @property
    def _others(self) -> list[Variant | Exposure]:
        return [each for each in self.analysis.shown[1:] if not isinstance(each, Scan)]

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
        if "flags" in columns:
            columns["flags"] = self._with_flags(columns["flags"].cast(pa.string()), keys)
        return pa.table(columns)

    def _with_flags(self, flags: pa.Array, keys: dict[str, Ints]) -> pa.Array:
        more = [pa.scalar(flag) for flag in self.analysis.flags]
        if self.units.flags.any():
            more.append(_texts(self.units.flags, keys["unit"]))
        if self.analysis.by_sex and "component" in keys:
            slots = [[FEMALES_ONLY, *map(sex_flag, e.numbered)] for e in self.analysis.estimands]
            more.append(_texts([flag for own in slots for flag in own], self._slots(keys)))
        for flag in more:
            mark = pc.if_else(pc.or_(pc.equal(flags, ""), pc.equal(flag, "")), "", ";")
            flags = pc.binary_join_element_wise(flags, flag, mark)
        return flags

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
            **{name: values.take(unit) for name, values in self.units.facts.items()},
            "scale": self._scales(outcome, estimand),
            "transform": _texts(
                [self.traits[o].transform for o in self.analysis.outcomes], outcome
            ),
            "variant": pa.array(self.units.variant[unit]),
            "estimand": pa.array(estimand),
        }

    def _scales(self, outcome: Ints, estimand: Ints) -> pa.Array:
        if not self.analysis.per_allele:
            return _texts([each.scale for each in self.analysis.estimands], estimand)
        binary = (self.traits[name].kind == "binary" for name in self.analysis.outcomes)
        return _texts(["odds_ratio" if each else "difference" for each in binary], outcome)

    def _slots(self, keys: dict[str, Ints]) -> Ints:
        """Each estimand has a slot for component −1, and then one for each of its changes."""
        sizes = np.array([1 + len(each.numbered) for each in self.analysis.estimands])
        return (np.cumsum(sizes) - sizes + 1)[keys["estimand"]] + keys["component"]

    def _changes(self, keys: dict[str, Ints], differences: bool) -> dict[str, pa.Array]:
        slots = []
        for estimand in self.analysis.estimands:
            pairs = [self._pair(each) for each in estimand.numbered]
            if differences and joint_estimand(estimand, self.analysis).difference:
                slots.append(tuple(control + "->" + case for control, case in pairs[:2]))
            else:
                slots.append((self._cell(()), self._cell(())))
            slots += pairs
        places = self._slots(keys) * len(self.units.name) + keys["unit"]
        control, case = (np.concatenate(side) for side in zip(*slots, strict=True))
        return {"control": _texts(control, places), "case": _texts(case, places)}

    def _pair(self, change: Change) -> tuple[np.ndarray, ...]:
        if self.analysis.per_allele:
            homozygotes = self.units.labels[:, 0], self.units.labels[:, 2]
            return tuple(np.array(list(map(allele_of, each)), object) for each in homozygotes)
        return self._cell(change.control), self._cell(change.case)

    def _cell(self, cell: Cell) -> np.ndarray:
        if not cell:
            return np.full(len(self.units.name), "", object)
        rest = f";{cell_label(cell[1:], self._others)}" if self._others else ""
        return self.units.labels[:, cell[0]] + rest


def _texts(texts: Sequence[str] | np.ndarray, places: Ints) -> pa.Array:
    return pa.array(texts, pa.string()).take(places)
