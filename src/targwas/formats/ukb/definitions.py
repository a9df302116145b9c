"""UK Biobank trait definitions, in TarGene's format, and the codes that they select."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from targwas.errors import InputError
from targwas.formats.tables.trait import number_label
from targwas.formats.ukb.fields import is_first_occurrence
from targwas.formats.wording import quoted, some, suggestion
from targwas.formats.yaml_file import read_yaml

_ICD10 = r"[A-Z]\d\d(?:\.?[0-9X]{1,2})?"
_RANGE = re.compile(rf"({_ICD10}) ?[-–] ?({_ICD10})")
# The Research Analysis Platform can export `J45.9 Asthma, unspecified` in place of `J459`.
_LABELLED = re.compile(rf"({_ICD10})(?: .*)?")
_AFTER_ALL = "\U0010ffff"


@dataclass(frozen=True)
class Definition:
    """With `codings`, a case is a person who has one of them in one of the `fields`."""

    name: str
    fields: tuple[str, ...]
    codings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Definitions:
    traits: tuple[Definition, ...] = ()
    subset: tuple[Definition, ...] = ()


def read_definitions(path: str | Path) -> Definitions:
    document = _mapping(read_yaml(path), f"{path}", (), ("traits", "subset"))
    traits, subset = (
        tuple(_definitions(document.get(key), f"{path}: {key}")) for key in ("traits", "subset")
    )
    if not traits and not subset:
        raise InputError(f"{path} defines nothing. List the traits under `traits`.")
    if twice := [name for name, n in Counter(each.name for each in traits).items() if n > 1]:
        raise InputError(f"{path} defines {some(twice)} more than once. Give each its own name.")
    return Definitions(traits, subset)


def plain_code(text: str) -> str:
    """One spelling of a code: `1111.0` is `1111`, and `J45.9` is `J459`."""
    text = text.strip()
    if icd10 := _LABELLED.fullmatch(text):
        return icd10[1].replace(".", "")
    return number_label(float(text)) if re.fullmatch(r"-?\d{1,15}\.0+", text) else text


def code_bounds(coding: str) -> tuple[str, str]:
    """The first and the last code, in the order of text, of `J45`, `J45*` or `J40-J47`."""
    if ends := _RANGE.fullmatch(coding):
        return ends[1].replace(".", ""), ends[2].replace(".", "") + _AFTER_ALL
    if coding.endswith("*"):
        stem = coding[:-1].replace(".", "")
        return stem, stem + _AFTER_ALL
    return plain_code(coding), plain_code(coding)


def _definitions(entries: Any, where: str) -> Iterator[Definition]:
    for number, entry in enumerate(_listed(entries), 1):
        here = f"{where}, entry {number}"
        entry = _mapping(entry, here, ("fields", "phenotypes"), ())
        fields = tuple(_texts(entry["fields"], here))
        for phenotype in _listed(entry["phenotypes"]):
            phenotype = _mapping(phenotype, here, ("name",), ("codings",))
            name = " ".join(_texts(phenotype["name"], here))
            codings = tuple(_texts(phenotype.get("codings"), here))
            if "codings" not in phenotype and all(map(is_first_occurrence, fields)):
                codings = ("*",)
            if not codings and (len(fields) > 1 or "codings" in phenotype):
                raise InputError(f"{here}: list the `codings` that make a case of {quoted(name)}.")
            if backwards := [each for each in codings if _is_backwards(each)]:
                raise InputError(f"{here}: the range {some(backwards)} runs backwards. Turn it.")
            yield Definition(name, fields, codings)


def _is_backwards(coding: str) -> bool:
    first, last = code_bounds(coding)
    return first > last


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _texts(value: Any, where: str) -> Iterator[str]:
    for item in _listed(value):
        if isinstance(item, dict):
            raise InputError(f"{where}: expected a name or a code, not {quoted(item)}. Quote it.")
        if isinstance(item, list):
            yield from _texts(item, where)
        elif item is not None:
            yield str(item).strip()


def _mapping(value: Any, where: str, needed: Sequence[str], optional: Sequence[str]) -> Any:
    known = [*needed, *optional]
    if not isinstance(value, dict):
        raise InputError(f"{where}: expected the keys {some(known)}, not {quoted(value)}.")
    if unknown := [key for key in value if key not in known]:
        hint = suggestion(unknown[0], known) or f" The keys are {some(known)}."
        raise InputError(f"{where}: unknown key {quoted(unknown[0])}.{hint}")
    if absent := [key for key in needed if value.get(key) in (None, [], "")]:
        raise InputError(f"{where}: `{absent[0]}` is missing or empty. Add it.")
    return value
