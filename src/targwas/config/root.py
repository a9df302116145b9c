"""A whole config: its top-level keys and its sections."""

from typing import Any

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from targwas.config.estimation import EstimationConfig
from targwas.config.genotypes import GenotypesConfig
from targwas.config.pca import PcaConfig
from targwas.config.report import ReportConfig
from targwas.config.scores import ScoresConfig
from targwas.config.section import Location, Section
from targwas.config.sieve import SieveConfig
from targwas.config.simulation import SimulationConfig
from targwas.config.study import StudyConfig
from targwas.config.traits import TraitsConfig

MAX_YAML_MB = 20


class Config(Section):
    """One study. Relative paths start at the config file's folder."""

    output: Location = Field("results", validate_default=True)
    """The folder for the results: a path, or an s3:// or gs:// address."""

    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds folds, learners, permutations and simulations. Equal seeds give equal results."""

    max_yaml_mb: int = Field(MAX_YAML_MB, ge=1)
    """An estimands file larger than this, in MB, is refused."""

    genotypes: GenotypesConfig
    traits: TraitsConfig
    pca: PcaConfig = PcaConfig()
    scores: ScoresConfig = ScoresConfig()
    study: StudyConfig = StudyConfig()
    estimation: EstimationConfig = Field(EstimationConfig(), validate_default=True)
    sieve: SieveConfig = SieveConfig()
    simulation: SimulationConfig = SimulationConfig()
    report: ReportConfig = ReportConfig()

    _study_file: str | None = PrivateAttr(None)
    _as_written: str = PrivateAttr("")

    @model_validator(mode="before")
    @classmethod
    def _without_empty_sections(cls, keys: Any) -> Any:
        """A section whose keys are all commented out reads as null."""
        if not isinstance(keys, dict):
            return keys
        return {k: v for k, v in keys.items() if not (v is None and k in cls.model_fields)}

    @field_validator("output")
    @classmethod
    def _usable_by_snakemake(cls, output: str) -> str:
        if "{" in output or "}" in output:
            raise ValueError(
                "Snakemake reads { and } in a path as a wildcard: choose another folder"
            )
        return output

    @field_validator("estimation")
    @classmethod
    def _with_estimators(cls, keys: EstimationConfig, info: ValidationInfo) -> EstimationConfig:
        return keys.for_study(info.data["study"]) if "study" in info.data else keys

    @property
    def study_file(self) -> str | None:
        """The estimands file that `study` was read from, if any."""
        return self._study_file

    @property
    def as_written(self) -> str:
        """Every setting as JSON, with the paths unresolved: the same from any directory."""
        return self._as_written
