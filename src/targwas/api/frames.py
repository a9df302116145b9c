"""From a data frame and effects to the arrays and contrasts that the estimators take."""

import inspect
import traceback
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.api.effects import AIE, CM, PER_ALLELE, Effect
from targwas.arrays import Floats, Ints
from targwas.errors import InputError
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import (
    Cell,
    Contrast,
    JointEstimand,
    average_effect,
    counterfactual_mean,
    interaction,
)
from targwas.formats.genotypes.alleles import as_genotype, genotype_labels, genotype_level
from targwas.formats.tables.cells import Cells, Spelling
from targwas.formats.tables.column_types import Remarks, decide
from targwas.formats.tables.outliers import gross_outliers
from targwas.formats.tables.trait import Trait, design_matrix, level_named
from targwas.formats.wording import some, suggestion
from targwas.study.allele_counts import allele_counts
from targwas.study.candidates import column_candidates, may_be_left_out
from targwas.study.cases import doubt_about_case, in_declared_order
from targwas.study.levels import ONE_MORE_ALLELE


@dataclass(frozen=True)
class Arrays:
    """Row i of the arrays is row `order[i]` of the frame. `treatments` may be dosages.

    `changes` are each effect's `control` and `case`, as the result tables would have them.
    """

    treatments: np.ndarray
    outcome: Outcome
    adjustment: Adjustment
    estimand: JointEstimand
    changes: tuple[tuple[str, str], ...]
    order: Ints


def read_frame(
    frame: pd.DataFrame,
    effects: Sequence[Effect],
    prevalence: float | None,
    candidates: Sequence[Hashable] | None = None,
) -> Arrays:
    first = effects[0]
    if len({_variables(effect) for effect in effects}) > 1:
        raise InputError(
            "Effects that are estimated together must have the same outcome, treatments, "
            "confounders, covariates and scale. Estimate the others on their own."
        )
    if len(effects) > 1 and any(isinstance(effect, PER_ALLELE) for effect in effects):
        raise InputError("A PER_ALLELE cannot be estimated together with another effect.")
    outcome = _outcome(frame, first.outcome)
    if prevalence is not None and not (outcome.kind == "binary" and 0 < prevalence < 1):
        raise InputError("`prevalence` is for a binary outcome, and lies between 0 and 1.")
    if first.scale != "difference" and outcome.kind != "binary":
        raise InputError(
            f"The scale {first.scale} is for a binary outcome, and {first.outcome!r} is not."
        )
    read = _dosages if isinstance(first, PER_ALLELE) else _levels
    treatments, estimand, changes = read(frame, effects)
    values = outcome.numbers()
    (confounders, owners), (covariates, _) = (
        _design(frame, each) for each in (first.confounders, first.covariates)
    )
    optional = column_candidates(owners, _optional(first.confounders, candidates))
    # Folds are drawn by place, so the rows are put in an order that their values decide.
    order = np.lexsort([*treatments, *covariates.T, *confounders.T, values])
    return Arrays(
        np.ascontiguousarray(treatments[:, order]),
        Outcome(values[order], outcome.kind == "binary", prevalence),
        Adjustment(confounders[order], covariates[order], candidates=optional),
        estimand,
        changes,
        order,
    )


Asked = tuple[np.ndarray, JointEstimand, tuple[tuple[str, str], ...]]


def _levels(frame: pd.DataFrame, effects: Sequence[Effect]) -> Asked:
    coded = {name: _column(frame, name).codes() for name in effects[0].treatments}
    labels = {name: own for name, (_, own) in coded.items()}
    contrasts = tuple(_contrast(effect, labels) for effect in effects)
    estimand = JointEstimand(
        contrasts, difference=len(contrasts) == len(set(contrasts)) == 2, scale=effects[0].scale
    )

    def named(cell: Cell) -> str:
        return ";".join(own[level] for own, level in zip(labels.values(), cell, strict=True))

    # A contrast's cells run from the case to the control.
    changes = tuple(
        (named(each.cells[-1]) if len(each.cells) > 1 else "", named(each.cells[0]))
        for each in contrasts
    )
    return np.array([codes for codes, _ in coded.values()]), estimand, changes


def _dosages(frame: pd.DataFrame, effects: Sequence[Effect]) -> Asked:
    ((name, wanted),) = effects[0].treatments.items()
    counts = allele_counts(_column(frame, name))
    alleles, dosages = (counts.other, counts.effect), counts.dosages
    if wanted is not None and _counts_the_other(name, wanted, alleles):
        alleles, dosages = (counts.effect, counts.other), 2 - dosages
    return np.array([dosages], np.float32), ONE_MORE_ALLELE, (alleles,)


def _counts_the_other(name: Hashable, wanted: Sequence[object], alleles: tuple[str, str]) -> bool:
    """`wanted` are two alleles, or two genotypes that differ in one."""
    first, second = (level_named(each, alleles) for each in wanted)
    if first is None or second is None:
        first, second = (genotype_level(str(each), genotype_labels(*alleles)) for each in wanted)
    if first is None or second is None or abs(first - second) != 1:
        raise InputError(
            f"The alleles of {name!r} are {some(alleles)}. Give them as (other, effect), not as "
            f"{wanted!r}, or give the column's name alone."
        )
    return first > second


def _outcome(frame: pd.DataFrame, name: Hashable) -> Trait:
    trait, kind = _column(frame, name), frame[name].dtype
    if not trait.has_levels and len(gross := gross_outliers(trait.numbers())):
        _warn(f"The outcome {name!r} has {gross[0]:g}, far from all its other values. It is kept.")
    if trait.kind != "binary":
        return trait
    declared = isinstance(kind, pd.CategoricalDtype) and bool(kind.ordered)
    if declared:
        trait = in_declared_order(trait, frame[name].cat.categories)
    if doubt := doubt_about_case(trait.name, trait.levels, declared=declared):
        _warn(doubt)
    return trait


def _variables(effect: Effect) -> tuple[object, ...]:
    groups = effect.treatments, effect.confounders, effect.covariates
    return effect.outcome, effect.scale, *map(frozenset, groups)


def _design(frame: pd.DataFrame, names: Sequence[Hashable]) -> tuple[Floats, list[Hashable]]:
    """The columns, and the name that each comes from."""
    parts = [design_matrix([_column(frame, name)], len(frame)).matrix for name in names]
    owners = [name for name, part in zip(names, parts, strict=True) for _ in part.T]
    return np.hstack([np.empty((len(frame), 0)), *parts]), owners


def _optional(confounders: Sequence[Hashable], given: Sequence[Hashable] | None) -> list[Hashable]:
    if given is None:
        return list(filter(may_be_left_out, confounders))
    names: list[Hashable] = [given] if isinstance(given, str) else list(given)
    if strays := [name for name in names if name not in confounders]:
        raise InputError(f"`candidates` names {strays[0]!r}, which is not among the confounders.")
    return names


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
    remarks, where = Remarks(), "The frame, row"
    trait = decide(str(name), cells, "categorical" if categories else None, where, remarks)
    for note in remarks.notes if trait.has_levels else ():
        _warn(note)
    return trait


def _warn(message: str) -> None:
    """At the line that called `estimate`."""
    modules = (
        frame.f_globals.get("__name__", "")
        for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    inside = sum(1 for _ in takewhile(lambda name: name.startswith("targwas."), modules))
    warnings.warn(message, stacklevel=inside + 1)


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
