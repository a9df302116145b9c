"""Write simulated genotype probabilities as UK Biobank stores them: BGEN 1.2 at 8 bits."""

import sqlite3
import struct
import zlib
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.arrays import Floats

_LAYOUT_2 = 2 << 2


def write_bgen(
    path: Path,
    ids: Sequence[str],
    variants: pd.DataFrame,
    probabilities: Iterable[Floats],
    compression: Literal["zlib", "zstd"] = "zlib",
) -> None:
    """Write `path` with its .bgi and .sample.

    Each of `probabilities` is (N, 3): the chances of 0, 1 and 2 copies of the allele `counted`.
    `variants` has the columns chromosome, id, position, counted and other.
    """
    n = len(ids)
    flags = _LAYOUT_2 | (1 if compression == "zlib" else 2)
    diploid_unphased = struct.pack("<IHBB", n, 2, 2, 2) + bytes([2] * n + [0, 8])
    indexed = []
    with path.open("wb") as file:
        file.write(struct.pack("<4I4sI", 20, 20, len(variants), n, b"bgen", flags))
        for variant, chances in zip(variants.to_dict("records"), probabilities, strict=True):
            data = diploid_unphased + _rounded(chances).tobytes()
            packed = zlib.compress(data) if compression == "zlib" else pa.compress(data, "zstd")
            start = file.tell()
            file.writelines(_text(variant[key], 2) for key in ("id", "id", "chromosome"))
            file.write(struct.pack("<IH", variant["position"], 2))
            file.writelines(_text(variant[key], 4) for key in ("other", "counted"))
            file.write(struct.pack("<II", len(packed) + 4, len(data)))
            file.write(packed)
            site = [variant[key] for key in ("chromosome", "position", "id", "other", "counted")]
            indexed.append((*site, start, file.tell() - start))
    _write_index(Path(f"{path}.bgi"), indexed)
    lines = "".join(f"{person} {person} 0\n" for person in ids)
    path.with_suffix(".sample").write_text(f"ID_1 ID_2 missing\n0 0 0\n{lines}", encoding="utf-8")


def _write_index(path: Path, rows: list[tuple[object, ...]]) -> None:
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as index, index:
        index.execute(
            "CREATE TABLE Variant (chromosome TEXT, position INT, rsid TEXT, "
            "number_of_alleles INT, allele1 TEXT, allele2 TEXT, file_start_position INT, "
            "size_in_bytes INT)"
        )
        index.executemany("INSERT INTO Variant VALUES (?, ?, ?, 2, ?, ?, ?, ?)", rows)


def _rounded(chances: Floats) -> np.ndarray:
    """The first two probabilities in 255ths. Rounding their running sum keeps it within 1."""
    none, up_to_one = np.rint(255 * chances[:, 0]), np.rint(255 * (chances[:, 0] + chances[:, 1]))
    return np.column_stack((none, up_to_one - none)).astype(np.uint8)


def _text(value: object, width: int) -> bytes:
    encoded = str(value).encode()
    return len(encoded).to_bytes(width, "little") + encoded
