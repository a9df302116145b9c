"""The `traits` section of the config."""

import glob
import re
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from targwas.config.section import Location, Section
from targwas.errors import InputError
from targwas.formats.genotypes.files import Listing, expand_braces, list_local


class RepeatedConfig(Section):
    """How a long table, with several rows a person, becomes one value a person."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    rule: Literal["latest", "first", "mean"]
    """Keep the latest or the first value that is not missing, or take the mean."""

    date_column: str | None = None
    """The column of dates, as year-month-day. `latest` and `first` need it."""

    name_column: str | None = None
    """Where each row holds one measurement: the column that says which trait it is."""

    value_column: str | None = None
    """With `name_column`: the column that holds the measurement."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.rule != "mean" and self.date_column is None:
            raise ValueError(f"the rule `{self.rule}` needs `date_column`")
        if (self.name_column is None) != (self.value_column is None):
            raise ValueError("give both `name_column` and `value_column`, or neither")
        return self


class UkbConfig(Section):
    """How traits are extracted from a UK Biobank export."""

    definitions: Location | None = None
    """A YAML file of trait definitions and a subset, in TarGene's format."""

    fields: Location | None = None
    """UK Biobank's field.txt, which gives each field's type. Optional."""

    icd10_min_cases: int | None = Field(default=None, ge=1)
    """Add a trait for every three-character ICD-10 code with at least this many cases."""

    @model_validator(mode="after")
    def _asks_for_traits(self) -> Self:
        if self.definitions is None and self.icd10_min_cases is None:
            raise ValueError("give `definitions`, `icd10_min_cases`, or both")
        return self


class TraitsConfig(Section):
    """The outcomes, exposures and covariates."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    file: Location | list[Location]
    """A table with one row a person: text, Parquet, Arrow or xlsx. It may be a glob or a list.
    Files with the same columns are parts of one table, and others are joined on the ID."""

    outcomes: list[str] | None = Field(default=None, min_length=1)
    """The traits to analyse. By default, every column that has no other role."""

    id_column: str | None = None
    """The column of sample IDs, where it has none of the usual names."""

    types: dict[str, Literal["continuous", "binary", "categorical"]] = Field(default_factory=dict)
    """The types of columns for which the guess would be wrong, such as a centre's number."""

    transform: dict[str, Literal["inverse_normal", "log"]] = Field(default_factory=dict)
    """Traits to analyse as normal scores of their ranks in the cohort, or as natural logarithms."""

    missing_values: list[str] = Field(default_factory=list)
    """Further codes for a missing value, such as `-999` or `Prefer not to answer`."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it open."""

    encoding: str | None = None
    """The code page of a file that is neither Unicode nor Windows-1252, such as `cp1250`."""

    keep: Location | list[Location] | None = None
    """Only the people in this file, or in one of these: an ID a line, or as for plink2's --keep."""

    remove: Location | list[Location] | None = None
    """Leave out the people in this file, or in any of these, even if `keep` lists them."""

    withdrawals: Location | None = None
    """A file of people to leave out, one ID a line."""

    repeated: RepeatedConfig | None = None
    """For long tables, such as those of All of Us."""

    ukb: UkbConfig | None = None
    """Set this where `file` is a UK Biobank export."""

    @property
    def files(self) -> list[str]:
        return as_list(self.file)

    def inputs(self, listing: Listing = list_local) -> dict[str, list[str]]:
        """Every file that the section names, by its key. `tables` are those that `file` matches."""
        named = {
            "keep": self.keep,
            "remove": self.remove,
            "withdrawals": self.withdrawals,
            "definitions": self.ukb.definitions if self.ukb else None,
            "fields": self.ukb.fields if self.ukb else None,
        }
        tables = [path for pattern in self.files for path in _matches(pattern, listing)]
        return {"tables": list(dict.fromkeys(tables))} | {k: as_list(v) for k, v in named.items()}

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if not self.file or self.keep == []:
            raise ValueError(f"`{'keep' if self.file else 'file'}` names no file")
        return self


def as_list(paths: str | list[str] | None) -> list[str]:
    return [paths] if isinstance(paths, str) else list(paths or ())


def _matches(pattern: str, listing: Listing) -> list[str]:
    """A plain path is taken at its word, since a rule may yet make the file."""
    # A folder's name may hold brackets or braces, so the literal reading comes first.
    if not re.search(r"[*?[{]", pattern) or list(listing(glob.escape(pattern))):
        return [pattern]
    found: list[str] = []
    for each in expand_braces(pattern):
        paths = sorted(listing(each.replace("[", "[[]"))) or sorted(listing(each))
        if not paths and re.search(r"[*?]", each):
            raise InputError(
                f"traits.file: no file matches {each}. "
                "A relative path starts at the config file's folder."
            )
        found += paths or [each]
    return found
