"""Open the providers of a study's computed covariates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from targwas.arrays import Floats
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_components
from targwas.pipeline.scores.providers import open_covariates, open_polygenic
from targwas.study.providers.base import Provider
from targwas.study.providers.pcs import PCS, PcProvider
from targwas.study.providers.variants import VARIANTS, VariantProvider


@dataclass(frozen=True)
class ProviderSources:
    """A job's `inputs` and `settings`, as the workflow's `provider_inputs` and `study_source` give
    them, with the traits and the named variants' dosages.
    """

    inputs: SimpleNamespace
    settings: Mapping[str, Any]
    traits: TraitFile
    dosages: Callable[[str], Floats]


def _pcs(sources: ProviderSources) -> Provider:
    return PcProvider(lru_cache(1)(partial(read_components, sources.inputs.pcs)))


def _score_files(sources: ProviderSources) -> tuple[list[Path], list[Path]]:
    given = vars(sources.inputs)
    return given.get("score_values", []), given.get("score_records", [])


#: In the order of their columns. An opener gives None if the study has no use for its provider.
OPENERS: dict[str, Callable[[ProviderSources], Provider | None]] = {
    PCS: _pcs,
    VARIANTS: lambda sources: VariantProvider(sources.dosages),
    "polygenic": lambda sources: open_polygenic(*_score_files(sources)),
    "covariates": lambda sources: open_covariates(*_score_files(sources), sources.traits),
}


def open_providers(sources: ProviderSources) -> dict[str, Provider]:
    opened = {name: opener(sources) for name, opener in OPENERS.items()}
    return {name: provider for name, provider in opened.items() if provider is not None}
