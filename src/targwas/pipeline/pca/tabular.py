"""PCs as a table with sample IDs: the user's own, read in place of a PCA, and ours, written out."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.arrays import Floats
from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.tables.reading import TableOptions, read_table
from targwas.formats.wording import some
from targwas.pipeline.pca.files import (
    STAGE_NAME,
    PcaOutputs,
    Scree,
    component_names,
    read_components,
    write_components,
    write_eigenvalues,
)
from targwas.pipeline.runtime.stages import Count, Stage, write_stage

# PC1, pc_1, plink2's PC1_AVG, and UK Biobank's field 22009 in its export layouts.
_PC_NAME = re.compile(
    r"(?:PC[_. ]?|(?:participant\.)?p22009_a|f\.22009\.0\.|22009-0\.)(\d+)(?:_AVG|_SUM)?",
    re.IGNORECASE,
)


def given_components(
    file: Path | None, people: People, components: int, id_column: str | None = None
) -> tuple[Floats, Stage]:
    """The first `components` PCs of `file`, (N, k), and what was done. With 0 no file is read."""
    if file is None or not components:
        note = "pca.components is 0: no estimate is adjusted for population structure by PCs."
        return np.empty((len(people), 0)), Stage(STAGE_NAME, notes=(note,))
    table = read_table(file, TableOptions(id_column=id_column))
    available = _pc_columns(list(table.traits))
    if not available:
        raise InputError(
            f"{file} has no column beside the IDs. Give it columns PC1, PC2 and so on."
        )
    names, rows = available[:components], people.rows_in(table.people)
    pcs = np.column_stack([table.traits[name].take(rows).numbers() for name in names])
    complete = ~np.isnan(pcs).any(axis=1)
    if not complete.any():
        raise InputError(f"{file}: nobody in the cohort has all of {some(names)}. Fill them in.")
    pcs[~complete] = np.nan
    counts = (
        Count("people who lack PCs in pca.file, left out", int((~complete).sum()), "people"),
        Count("people with PCs", int(complete.sum()), "people"),
    )
    note = f"The PCs are the columns {some(names, len(names))} of pca.file, for every variant."
    if len(available) != components:
        note += f" It has {len(available)}, and pca.components is {components}."
    return pcs, Stage(STAGE_NAME, counts, (note,))


def _pc_columns(names: list[str]) -> list[str]:
    """Those named as PCs, by their numbers; if there are none, all."""
    numbers = {name: int(match[1]) for name in names if (match := _PC_NAME.fullmatch(name))}
    return sorted(numbers, key=numbers.__getitem__) or names


def take_components(
    file: Path | None,
    people: People,
    components: int,
    outputs: PcaOutputs,
    id_column: str | None = None,
) -> None:
    pcs, stage = given_components(file, people, components, id_column)
    write_components(outputs.components, pcs, {})
    write_eigenvalues(outputs.eigenvalues, Scree(components=pcs.shape[1]))
    write_stage(outputs.summary, stage)


def export_components(components: Path, people: People, table: Path) -> None:
    """The PCs of all chromosomes as text, which another study can name as its `pca.file`."""
    pcs = read_components(components)
    frame = pd.DataFrame(pcs, columns=component_names(pcs.shape[1]))
    if people.needs_family and people.fid is not None:
        ids = {"FID": people.fid.to_pylist(), "IID": people.iid.to_pylist()}
    else:
        ids = {"SAMPLE_ID": people.iid.to_pylist()}
    frame = pd.concat([pd.DataFrame(ids), frame], axis=1)
    frame.to_csv(table, sep="\t", index=False, na_rep="NA", float_format="%.9g")
