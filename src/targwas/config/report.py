"""The `report` section: the page, and the exports for other tools."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from targwas.config.section import Location, Section
from targwas.config.study import Level, Name, listed


class PublishedEstimate(Section):
    """One published effect, named as in the table `estimates`."""

    outcome: Name
    """The trait."""

    treatments: Name
    """The variants and exposures, joined with `;`."""

    type: Literal["CM", "ATE", "AIE"] = "ATE"
    """The type of the estimand."""

    control: Level | None = None
    """The levels before the change, joined with `;`. Without it, any change matches."""

    case: Level | None = None
    """The levels after the change. Without it, any change matches."""

    estimate: float = Field(allow_inf_nan=False)
    """The published estimate."""

    interval: tuple[float, float] | None = None
    """Its 95% interval."""

    @model_validator(mode="after")
    def _within_its_interval(self) -> Self:
        if self.interval and not self.interval[0] <= self.estimate <= self.interval[1]:
            raise ValueError("`interval` is [low, high], with `estimate` between them")
        return self


class PublishedConfig(Section):
    """Published results, which the page sets beside this study's."""

    source: str
    """Where they were published."""

    note: str = ""
    """Anything else that the reader should know of them."""

    estimates: tuple[PublishedEstimate, ...] = Field(default=(), max_length=200)
    """The published effects."""


class LociConfig(Section):
    """How the significant variants of a `gwas` are clumped into loci."""

    p_threshold: float = Field(default=5e-8, gt=0, le=0.01)
    """A variant leads or joins a locus if its p-value is at most this."""

    r2: float = Field(default=0.1, gt=0, le=1)
    """A variant joins a stronger one's locus if their r² in the cohort is at least this."""

    window_kb: int = Field(default=1000, ge=1)
    """It must also lie within this distance of it."""


class ReportConfig(Section):
    """What report.html shows, and which exports are written beside it."""

    title: str = "targwas report"
    """The heading of the page."""

    notice: str | None = Field(default=None, max_length=100)
    """A few words shown at the top of the page and on every figure, such as `Simulated data`."""

    top_results: int = Field(default=500, ge=1, le=5000)
    """Tests listed in the page's table, smallest p-value first."""

    hide_small_counts: bool = False
    """Hide counts of 1 to 20 people, as All of Us requires, in the page, its figures, the
    exports and copies of the tables in `shareable/`. Other files keep them: see docs/report.md."""

    loci: LociConfig = LociConfig()
    """How the significant variants of a `gwas` are clumped into loci."""

    genes: Location | None = None
    """A GTF or GFF3 file in the variants' genome build. Its genes are drawn under each locus."""

    published: PublishedConfig | None = None
    """Published results, which the page sets beside this study's."""

    exports: Annotated[tuple[Literal["gwas-ssf", "targene"], ...], BeforeValidator(listed)] = ()
    """`gwas-ssf` writes GWAS-SSF summary statistics for each trait, per allele and for each
    genotype change; `targene` writes TarGene's results.summary.yaml."""

    genome_build: str | None = None
    """The assembly of the variants' positions, such as `GRCh38`. The GWAS-SSF export needs it."""

    @model_validator(mode="after")
    def _export_has_its_build(self) -> Self:
        if "gwas-ssf" in self.exports and not self.genome_build:
            raise ValueError("GWAS-SSF must state the assembly: set `genome_build`, such as GRCh38")
        return self
