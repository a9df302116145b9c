"""What the reader of a genotype format must offer."""

from collections.abc import Sequence
from contextlib import closing
from pkgutil import resolve_name
from typing import NamedTuple, Protocol, runtime_checkable

import pandas as pd

from targwas.arrays import Codes, Floats, Ints
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.sample_lists import SampleList
from targwas.formats.genotypes.variants import Address, Search


class Coded(NamedTuple):
    """One variant as a 16-bit code a person, none missing, with each code's call and dosage."""

    codes: Ints
    calls: Codes
    dosages: Floats
    #: The codes of the two certain homozygotes.
    homozygotes: tuple[int, int]


class GenotypeListing(Protocol):
    """The people and variants of one open file, made as `Listing(file)`."""

    def samples(self) -> SampleList: ...

    def variants(self, search: Search | None) -> pd.DataFrame:
        """The table that `variants.py` describes, once the file is seen to be whole."""

    def chromosomes(self) -> list[str]:
        """As the file spells them. If that means reading all the calls, only the first."""

    def count_variants(self) -> int:
        """As quick a check as there is that the file is whole."""

    def close(self) -> None: ...


class GenotypeSource(GenotypeListing, Protocol):
    """Its genotypes too. People come in the file's own order."""

    @property
    def has_dosages(self) -> bool:
        """If not, the file holds only calls, and `read_dosages` is never called."""

    def prefetch(self, records: Sequence[int]) -> None:
        """Hear which records are read next, so as to ask a bucket for them at once."""

    def read_calls(self, address: Address, threshold: float | None, out: Codes) -> None:
        """Copies of `alt`. A call that is less probable than `threshold` is `MISSING`."""

    def read_dosages(self, address: Address, out: Floats) -> None:
        """Expected copies of `alt`, from 0 to 2 or NaN, as float32."""


@runtime_checkable
class CodedSource(Protocol):
    """A source may offer this quicker way too."""

    def read_coded(self, address: Address, threshold: float | None) -> Coded | None:
        """None for a variant that is not stored so."""


def open_listing(file: GenotypeFile) -> closing[GenotypeListing]:
    return closing(resolve_name(file.kind.source)(file))


def open_source(file: GenotypeFile) -> closing[GenotypeSource]:
    if file.kind.converted:
        raise ValueError(f"{file.data} must be converted before its genotypes can be read.")
    return closing(resolve_name(file.kind.source)(file))
