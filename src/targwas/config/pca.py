"""The `pca` section: where the principal components come from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from targwas.config.section import Location, Section


class PcaConfig(Section):
    """Principal components (PCs) of the genotypes, which are confounders in every estimate."""

    components: int = Field(6, ge=0, le=100)
    """How many PCs to adjust for. With 0, none are computed and nothing adjusts for ancestry."""

    file: Location | None = None
    """A table of sample IDs and PCs to use instead of a PCA. Of its columns PC1, PC2, … (or, with
    no such names, of all), up to `components` are taken."""

    min_maf: float = Field(0.01, gt=0, le=0.5)
    """Variants with a lower minor allele frequency stay out of the PCA."""

    min_hwe_p: float = Field(1e-10, ge=0, le=1)
    """Variants with a lower Hardy–Weinberg p-value, given ancestry and inbreeding, stay out of the
    PCA; 0 keeps all."""

    max_variant_missing: float = Field(0.1, ge=0, le=1)
    """Variants with a larger share of missing calls stay out of the PCA."""

    max_sample_missing: float = Field(0.1, ge=0, le=1)
    """People who lack a larger share of the pruned variants get no PCs, and are not analysed."""

    prune_window: int = Field(1000, ge=2, le=10_000)
    """The window of LD pruning, in variants."""

    prune_step: int = Field(50, ge=1)
    """How many variants the window moves at a time."""

    prune_r2: float = Field(0.05, gt=0, le=1)
    """No two variants of a window stay with a higher squared correlation, given ancestry;
    1 keeps all."""

    long_range_ld: Literal["both", "GRCh37", "GRCh38", "none"] = "both"
    """The human genome build whose long-range LD regions stay out of the PCA. `both` leaves
    none out for an inbred cohort, or one with another number of autosomes."""

    exclude_regions: Location | None = None
    """Further regions to keep out of the PCA: lines of `chromosome start end label`."""

    ld_blocks: Location | None = None
    """LD blocks of the variants under study, in TarGene's format, to keep out of the PCA."""

    snp_qc: Location | None = None
    """UK Biobank's `ukb_snp_qc.txt`: the PCA uses variants on both arrays that pass every batch."""

    flank_kb: int = Field(500, ge=0)
    """In a study of named variants, those this close to one of them stay out of the PCA."""

    @model_validator(mode="after")
    def _windows_cover_every_variant(self) -> Self:
        if self.prune_step > self.prune_window:
            raise ValueError(
                f"`prune_step` ({self.prune_step}) must not exceed `prune_window` "
                f"({self.prune_window}): lower it"
            )
        return self
