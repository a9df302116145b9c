"""A list of people to leave out."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Mask
from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.text import read_lines
from targwas.formats.wording import quoted


def are_withdrawn(people: People, path: str | Path) -> Mask:
    """The file has one ID a line, or `FID IID` as for PLINK's --remove."""
    singles, pairs = [], []
    for number, line in enumerate(read_lines(path), 1):
        cells = [cell for cell in re.split(r'[\s,;"]+', line) if cell]
        if len(cells) > 2 and not line.startswith("#"):
            raise InputError(
                f"{path}, line {number}: {quoted(line)} is not one ID. Write one a line."
            )
        singles.append(line.strip(' \t,;"'))
        if len(cells) == 2:
            pairs.append(cells)
    singles += [] if people.needs_family else [iid for _, iid in pairs]
    listed = pc.is_in(people.iid, pa.array(singles, pa.string()))
    keys = pa.array([" ".join(pair) for pair in pairs], pa.string())
    return np.asarray(pc.or_(listed, pc.is_in(people.keys(), keys)))
