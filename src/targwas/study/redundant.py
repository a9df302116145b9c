"""Name the confounders and covariates that the fits will leave out as constant or collinear."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from targwas.arrays import Ints
from targwas.formats.tables.trait import Design, Trait, design_matrix
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.wording import WARNING, quoted, some
from targwas.learners.basis import orthonormal_basis
from targwas.study.exposures import members
from targwas.study.model import Analysis, Subgroup

#: A Configuration may adjust in thousands of ways. Beyond this many, only the flag tells.
_MAX_SETS = 20
#: An outcome that fewer than this share of the people have is looked at on its own.
_NEARLY_ALL = 0.95
_SAMPLED = 2_000
_BLOCK_ROWS = 20_000
_ROUNDS = 10


def redundancy_notes(analyses: Sequence[Analysis], traits: TraitFile) -> list[str]:
    """Of the traits only: the PCs and the genotypes are not known when a study is planned."""
    sets: dict[tuple[Subgroup, tuple[str, ...]], dict[tuple[str, ...], None]] = {}
    for each in analyses:
        named = dict.fromkeys(
            name for names in (*each.confounders, each.covariates) for name in names
        )
        if names := tuple(name for name in named if name in traits.info):
            sets.setdefault((each.subgroup, names), {})[each.outcomes] = None
    notes = []
    for (subgroup, names), groups in islice(sets.items(), _MAX_SETS):
        outcomes = list(dict.fromkeys(name for group in groups for name in group))
        notes += _notes(subgroup, [traits.read(name) for name in names], outcomes, traits)
    return list(dict.fromkeys(notes))


def _notes(
    subgroup: Subgroup, columns: list[Trait], outcomes: list[str], traits: TraitFile
) -> list[str]:
    everyone = members(subgroup, traits)
    rows = everyone[np.all([column.present[everyone] for column in columns], axis=0)]
    within = f" in {quoted(subgroup.name)}" if subgroup.name else ""
    notes = []
    if 2 * len(rows) < len(everyone):
        worst = min(columns, key=lambda column: column.present[everyone].sum())
        notes.append(
            f"{WARNING}most people{within} lack a confounder or a covariate, and are left out. "
            f"The one that fewest have is {quoted(worst.name)}."
        )
    always = redundant_columns(columns, rows)
    notes += [f"{finding}{within}, and is left out of the fits." for finding in always.values()]
    of_outcomes: dict[str, list[str]] = {}
    for name in outcomes:
        if traits.info[name].n < _NEARLY_ALL * traits.n_people:
            own = redundant_columns(columns, rows[traits.read(name).present[rows]])
            for column in own.keys() - always.keys():
                of_outcomes.setdefault(own[column], []).append(name)
    return notes + [
        f"{finding} among the people{within} who have {some(names)}, and is left out there."
        for finding, names in sorted(of_outcomes.items())
    ]


def redundant_columns(traits: Sequence[Trait], rows: Ints) -> dict[str, str]:
    """What to say of each column that the earlier ones determine in these complete rows.

    A sample of the rows proposes the relations, and the rows that break one join the sample.
    """
    sample = rows[:: len(rows) // _SAMPLED + 1]
    for _ in range(_ROUNDS):
        design = _design(traits, sample, rows)
        if len(sample) <= len(design.names):
            return {}
        basis = orthonormal_basis(design.matrix)
        dropped = np.flatnonzero(~basis.kept)
        centred = design.matrix[:, dropped] - basis.centre[dropped]
        weights = basis.rotation @ (basis(design.matrix).T @ centred) / len(sample)
        weights[dropped, np.arange(len(dropped))] = -1
        if not len(dropped) or len(sample) == len(rows):
            break
        slack = np.abs((design.matrix - basis.centre) @ weights).max(axis=0)
        slack = 10 * slack + 1e-9 * (np.abs(design.matrix).max(axis=0) @ np.abs(weights))
        breaking = set()
        for block in np.array_split(rows, len(rows) // _BLOCK_ROWS + 1):
            misfit = np.abs((_design(traits, block, rows).matrix - basis.centre) @ weights)
            breaking |= set(block[misfit.argmax(axis=0)][misfit.max(axis=0) > slack].tolist())
        if not breaking:
            break
        sample = np.union1d(sample, list(breaking))
    else:
        return {}
    spread, found = design.matrix.std(axis=0), {}
    for at, own in zip(dropped, weights.T, strict=True):
        if (design.matrix[:, at] == design.matrix[0, at]).all():
            found[design.names[at]] = f"{quoted(design.names[at])} is constant"
            continue
        used = np.flatnonzero(np.abs(own) * spread > 1e-4 * spread[at])
        sources = list(dict.fromkeys(design.sources[each] for each in used if each != at))
        source = design.sources[at]
        what = f"A level of {quoted(source)}" if design.names[at] != source else quoted(source)
        others = [each for each in sources if each != source]
        found[design.names[at]] = f"{what} is collinear with {some(others)}"
    return found


def _design(traits: Sequence[Trait], rows: Ints, analysed: Ints) -> Design:
    """A category that none of the `analysed` has gets no column."""
    parts = []
    for trait in traits:
        part = replace(trait, data=trait.data[rows])
        if trait.kind == "categorical" and len(analysed):
            seen = np.flatnonzero(np.bincount(trait.data[analysed]))
            levels = tuple(trait.levels[level] for level in seen)
            part = replace(part, data=np.searchsorted(seen, part.data), levels=levels)
        parts.append(part)
    return design_matrix(parts, len(rows))
