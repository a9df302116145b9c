"""The `genotypes` section of the config."""

from typing import Self

from pydantic import Field, model_validator

from targwas.config.section import Location, Section
from targwas.formats.genotypes.files import GenotypeFiles, Listing, find_genotype_files, list_local
from targwas.formats.genotypes.registry import KEYS, formats_under


class GenotypesConfig(Section):
    """Where the genotypes are. Give `plink`, `bgen` or both."""

    plink: Location | list[Location] | None = None
    """PLINK .bed or .pgen files: a path, a prefix, a glob, a `{1..22}` pattern, or a list of these.
    The PCs and the GRM come from them."""

    bgen: Location | list[Location] | None = None
    """BGEN files, named in the same ways. Where given, the variants under study come from here."""

    sample_file: Location | None = None
    """One .sample file for every BGEN file that has none of its own name beside it."""

    call_threshold: float | None = Field(default=0.9, ge=0, le=1)
    """A BGEN genotype is called if its probability is at least this; with `null`, always."""

    autosomes: int | None = Field(default=None, ge=1)
    """The species' number of autosomes. As in PLINK, the next four numbers are X, Y, XY and MT.
    By default 22; but if a chromosome's number is above 26, all numbers are autosomes."""

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if not self._given:
            raise ValueError("give `plink` (.bed or .pgen files), `bgen`, or both")
        if self.sample_file and not self.bgen:
            raise ValueError("`sample_file` describes BGEN files, but `bgen` names none")
        return self

    @property
    def _given(self) -> list[str]:
        return [key for key in KEYS if getattr(self, key)]

    @property
    def read_seconds(self) -> float:
        """The time to read one of the study's variants, for 500,000 people."""
        return max(kind.read_seconds for kind in formats_under(self._given[-1]))

    def files(self, *, listing: Listing = list_local, must_exist: bool = True) -> GenotypeFiles:
        """The files that the keys name. Without `must_exist`, a whole path is taken at its word."""
        patterns = {key: getattr(self, key) for key in self._given}
        return find_genotype_files(
            **patterns,
            sample_file=self.sample_file,
            listing=listing,
            must_exist=must_exist,
            autosomes=self.autosomes,
        )
