"""work/traits.parquet: the cohort's IDs and traits, sorted by ID, and read by column."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import MISSING, Codes
from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.stored import check_version, versioned
from targwas.formats.tables.trait import Design, Kind, Trait, design_matrix
from targwas.formats.tables.transforms import Transform, transformed
from targwas.formats.wording import quoted, some, suggestion

_KEY = b"targwas.traits"


@dataclass(frozen=True)
class TraitInfo:
    """What is known of a trait without reading it. `n` counts the people who have a value."""

    name: str
    kind: Kind
    levels: tuple[str, ...]
    n: int
    n_cases: int | None
    constant: bool
    fault: str
    transform: str = ""
    no_outcome: str = ""

    @classmethod
    def of(cls, trait: Trait) -> "TraitInfo":
        present = trait.present
        n = int(np.count_nonzero(present))
        same = np.count_nonzero(trait.data == trait.data[present.argmax()])
        cases = int(np.count_nonzero(trait.data == 1)) if trait.kind == "binary" else None
        return cls(
            trait.name,
            trait.kind,
            trait.levels,
            n,
            cases,
            bool(same == n),
            trait.fault,
            trait.transform,
            trait.no_outcome,
        )

    @property
    def unfit_as_outcome(self) -> str:
        """The reason for `skipped`, or nothing."""
        if self.no_outcome:
            return self.no_outcome
        if not self.n:
            return "empty trait: nobody in the cohort has a value"
        if self.constant:
            return "constant trait: everyone who has a value has the same one"
        if self.kind == "categorical":
            return "categorical trait: an outcome must be a number or have two levels"
        return ""


def write_trait_file(
    path: str | Path,
    people: People,
    traits: Iterable[Trait],
    male: Codes | None = None,
    transforms: Mapping[str, Transform] | None = None,
) -> list[TraitInfo]:
    """`traits` and `male` are in the order of `people`. A transformed trait is stored both ways."""
    male = np.full(len(people), MISSING, np.int8) if male is None else male
    columns = {"iid": people.iid, "male": pa.array(male)}
    if people.fid is not None:
        columns["fid"] = people.fid
    infos: list[TraitInfo] = []
    # Columns go by number, since a trait may have any name.
    for at, trait in enumerate(traits):
        infos.append(TraitInfo.of(trait))
        columns[str(at)] = pa.array(trait.data)
        if transforms and (transform := transforms.get(trait.name)):
            infos[-1] = replace(infos[-1], transform=transform)
            columns[f"{at} {transform}"] = pa.array(transformed(trait, transform).data)
    fields = [pa.field(name, column.type, nullable=False) for name, column in columns.items()]
    about = {"by_family": people.needs_family, "traits": [asdict(info) for info in infos]}
    table = versioned(pa.table(columns, pa.schema(fields)), {_KEY: json.dumps(about).encode()})
    # Measurements hardly compress, and trying takes longer than reading them from text did.
    codecs = {field.name: "none" if field.type == pa.float64() else "lz4" for field in fields}
    pq.write_table(table, path, compression=codecs, use_dictionary=False, write_statistics=False)
    return infos


class TraitFile:
    """Opening one reads only its footer."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        # It stays open: opening it takes a step for each column, and so would each read.
        self._file = pq.ParquetFile(path)
        schema = self._file.schema_arrow
        check_version(schema, path)
        about = json.loads(schema.metadata[_KEY])
        self._by_family, self._has_families = about["by_family"], "fid" in schema.names
        self.n_people: int = self._file.metadata.num_rows
        self.info: dict[str, TraitInfo] = {
            each["name"]: TraitInfo(**each | {"levels": tuple(each["levels"])})
            for each in about["traits"]
        }
        self._columns = {name: str(at) for at, name in enumerate(self.info)}

    @property
    def names(self) -> list[str]:
        return list(self.info)

    @cached_property
    def people(self) -> People:
        fid = self._column("fid") if self._has_families else None
        return People(self._column("iid"), fid, "the cohort", self._by_family)

    def male(self) -> Codes:
        """1, 0 or `MISSING`: sex as the genotype files give it, or else as the traits do."""
        return self._column("male").to_numpy()

    def require(self, names: Iterable[str]) -> None:
        """One error for all of `names` that are not columns, or that could not be read."""
        if faults := column_faults(self.info, names):
            raise InputError("\n".join(faults))

    def read(self, name: str, *, as_measured: bool = False) -> Trait:
        """With its transform, if it has one; or `as_measured`, for cuts and subgroups' ranges."""
        self.require([name])
        info, column = self.info[name], self._columns[name]
        if info.fault:
            raise InputError(info.fault)
        if info.transform and not as_measured:
            values = self._column(f"{column} {info.transform}").to_numpy()
            return Trait(name, "continuous", values, transform=info.transform)
        return Trait(name, info.kind, self._column(column).to_numpy(), info.levels)

    def design(self, names: Sequence[str]) -> Design:
        self.require(names)
        return design_matrix([self.read(name) for name in names], self.n_people)

    def _column(self, name: str) -> pa.Array:
        return self._file.read([name], use_threads=False).column(0).combine_chunks()


def column_faults(info: Mapping[str, TraitInfo], names: Iterable[str]) -> list[str]:
    """A column that is no outcome is not used unless it is read, so its fault waits till then."""
    faults = []
    for name in dict.fromkeys(names):
        if name not in info:
            hint = suggestion(name, info) or f" They are {some(list(info), 10)}."
            faults.append(f"{quoted(name)} is not among the traits' columns.{hint}")
        elif info[name].fault and not info[name].no_outcome:
            faults.append(info[name].fault)
    return faults
