"""From a data frame and effects to the arrays and contrasts that the estimators take."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.api.effects import AIE, CM, Effect
from targwas.arrays import Codes, Floats, Ints
from targwas.errors import InputError
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import (
    Contrast,
    average_effect,
    counterfactual_mean,
    interaction,
)
from targwas.formats.genotypes.alleles import as_genotype, genotype_level
from targwas.formats.tables.cells import Cells, Spelling
from targwas.formats.tables.column_types import Remarks, decide
from targwas.formats.tables.trait import Trait, design_matrix, level_named
from targwas.formats.wording import some, suggestion


@dataclass(frozen=True)
class Arrays:
    """Row i of the arrays is row `order[i]` of the frame."""

    treatments: Codes
    outcome: Outcome
    adjustment: Adjustment
    contrasts: tuple[Contrast, ...]
    order: Ints


def read_frame(frame: pd.DataFrame, effects: Sequence[Effect], prevalence: float | None) -> Arrays:
    first = effects[0]
    if len({_variables(effect) for effect in effects}) > 1:
        raise InputError(
            "Effects that are estimated together must have the same outcome, treatments, "
            "confounders and covariates. Estimate the others on their own."
        )
    outcome = _column(frame, first.outcome)
    if prevalence is not None and not (outcome.kind == "binary" and 0 < prevalence < 1):
        raise InputError("`prevalence` is for a binary outcome, and lies between 0 and 1.")
    coded = {name: _column(frame, name).codes() for name in first.treatments}
    contrasts = tuple(
        _contrast(effect, {name: labels for name, (_, labels) in coded.items()})
        for effect in effects
    )
    treatments, values = np.array([codes for codes, _ in coded.values()]), outcome.numbers()
    confounders, covariates = (
        _design(frame, each) for each in (first.confounders, first.covariates)
    )
    # Folds are drawn by place, so the rows are put in an order that their values decide.
    order = np.lexsort([*treatments, *covariates.T, *confounders.T, values])
    return Arrays(
        treatments[:, order],
        Outcome(values[order], outcome.kind == "binary", prevalence),
        Adjustment(confounders[order], covariates[order]),
        contrasts,
        order,
    )


def _variables(effect: Effect) -> tuple[object, ...]:
    groups = effect.treatments, effect.confounders, effect.covariates
    return effect.outcome, *map(frozenset, groups)


def _design(frame: pd.DataFrame, names: Sequence[Hashable]) -> Floats:
    return design_matrix([_column(frame, name) for name in names], len(frame)).matrix


def _column(frame: pd.DataFrame, name: Hashable) -> Trait:
    """Typed as a column of a trait file would be; a pandas categorical stays categorical."""
    if (found := sum(each == name for each in frame.columns)) != 1:
        nearest = "" if found else suggestion(str(name), [str(each) for each in frame.columns])
        raise InputError(f"The frame has {found or 'no'} columns named {name!r}.{nearest}")
    column: pd.Series[Any] = frame[name]
    categories = isinstance(column.dtype, pd.CategoricalDtype) and column.nunique() > 2
    numeric = pd.api.types.is_numeric_dtype(column)
    values = column.to_numpy(float, na_value=np.nan) if numeric else column.astype("string")
    cells = Cells(Spelling())
    cells.add(
        pa.chunked_array([pa.array(values, from_pandas=True)]).combine_chunks(),
        np.arange(len(frame)),
    )
    return decide(
        str(name), cells, "categorical" if categories else None, "The frame, row", Remarks()
    )


def _contrast(effect: Effect, labels: dict[Hashable, tuple[str, ...]]) -> Contrast:
    if isinstance(effect, CM):
        return counterfactual_mean(
            tuple(_level(name, effect.treatments[name], labels[name]) for name in labels)
        )
    control, case = (
        tuple(_level(name, effect.treatments[name][side], labels[name]) for name in labels)
        for side in (0, 1)
    )
    unchanged = [name for name, a, b in zip(labels, control, case, strict=True) if a == b]
    if len(unchanged) == len(labels) or (unchanged and isinstance(effect, AIE)):
        raise InputError(f"The control and the case of {unchanged[0]!r} are the same level.")
    return (interaction if isinstance(effect, AIE) else average_effect)(control, case)


def _level(name: Hashable, value: object, labels: tuple[str, ...]) -> int:
    level = level_named(value, labels)
    genotypes = [as_genotype(label) or "" for label in labels]
    genotype = as_genotype(str(value))
    alike = [place for place, each in enumerate(genotypes) if each == genotype]
    if len(alike) > 1:
        raise InputError(
            f"The column {name!r} spells one genotype as {some([labels[at] for at in alike])}. "
            "Give it one spelling."
        )
    if level is None and str(value).strip(" /|"):
        level = genotype_level(str(value), genotypes)
    if level is None:
        raise InputError(f"The column {name!r} has no level {value!r}. It has {some(labels)}.")
    return level
