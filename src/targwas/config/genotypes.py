"""The `genotypes` section of the config."""

from typing import Self

from pydantic import Field, model_validator

from targwas.config.section import Location, Section
from targwas.formats.genotypes.files import GenotypeFiles, Listing, find_genotype_files, list_local
from targwas.formats.genotypes.registry import KEYS, formats_under


class GenotypesConfig(Section):
    """Where the genotypes are, and which variants to study. Give one or two of `plink`, `vcf` and
    `bgen`: of two, the earlier gives the PCs and the later the variants under study."""

    plink: Location | list[Location] | None = None
    """PLINK .bed or .pgen files: a path, a prefix, a glob, a `{1..22}` pattern, or a list of these.
    The PCs and the GRM come from them."""

    vcf: Location | list[Location] | None = None
    """VCF or BCF files, plain or compressed, with GT, DS or GP, named in the same ways."""

    bgen: Location | list[Location] | None = None
    """BGEN files, named in the same ways. Where given, the variants under study come from here."""

    sample_file: Location | None = None
    """One .sample file for every BGEN file that has none of its own name beside it. For a VCF, a
    .fam, .psam or .sample file that gives sex, and the IID behind an ID written as FID_IID."""

    call_threshold: float | None = Field(default=0.9, ge=0, le=1)
    """A BGEN or VCF genotype is called if its probability is at least this; with `null`, always."""

    autosomes: int | None = Field(default=None, ge=1)
    """The species' number of autosomes. As in PLINK, the next four numbers are X, Y, XY and MT.
    By default 22; but if a chromosome's number is above 26, all numbers are autosomes."""

    extract: Location | None = None
    """Study only the variants that this file lists, by name or by region."""

    exclude: Location | None = None
    """Study none of the variants that this file lists, by name or by region."""

    min_call_rate: float | None = Field(default=None, ge=0, le=1)
    """Study only variants that are called in at least this share of the cohort."""

    min_maf: float | None = Field(default=None, ge=0, le=0.5)
    """Study only variants with at least this minor allele frequency in the cohort."""

    min_mac: float | None = Field(default=None, ge=0)
    """Study only variants with at least this many minor alleles in the cohort."""

    min_info: float | None = Field(default=None, ge=0, le=1)
    """Study only variants with at least this imputation quality (MaCH's r²) in the cohort."""

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if not self._given:
            raise ValueError("give `plink` (.bed or .pgen files), `bgen`, or both; or `vcf`")
        if len(self._given) > 2:
            raise ValueError(
                "`vcf` takes the place of `plink` or of `bgen`: remove one of the three"
            )
        if self.sample_file and not (self.bgen or self.vcf):
            raise ValueError("`sample_file` describes BGEN files, but `bgen` names none")
        return self

    @property
    def _given(self) -> list[str]:
        return [key for key in KEYS if getattr(self, key)]

    @property
    def lists(self) -> dict[str, str]:
        """Those of `extract` and `exclude` that are set."""
        return self.model_dump(include={"extract", "exclude"}, exclude_none=True)

    @property
    def thresholds(self) -> dict[str, float]:
        """The filters that are set and need the genotypes."""
        keys = {"min_call_rate", "min_maf", "min_mac", "min_info"}
        return self.model_dump(include=keys, exclude_none=True)

    @property
    def has_filters(self) -> bool:
        return bool(self.lists or self.thresholds)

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
