"""Which of a screen's tests go on to the second stage."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from targwas.arrays import Ints, Mask
from targwas.inference.fdr import benjamini_hochberg


def find_hits(pieces: Sequence[Path], p_column: str, q_threshold: float, by: str) -> Mask:
    """A mask over the rows of the `tests` pieces. `by` is `estimation.screen.by`.

    However the hits are chosen, the second stage takes p = 1 for the rest and adjusts over all.
    """
    if not pieces:
        return np.zeros(0, bool)
    tests = pa.concat_tables(pq.ParquetFile(p).read(["type", "scale", p_column]) for p in pieces)
    families = pc.binary_join_element_wise(tests["type"], tests["scale"], "|")
    family = families.combine_chunks().dictionary_encode().indices.to_numpy()
    p = tests[p_column].to_numpy()
    is_hit = np.zeros(len(p), bool)
    for each in np.unique(family):
        is_hit[family == each] = benjamini_hochberg(p[family == each]) <= q_threshold
    per_allele, joint = (pc.equal(tests["type"], kind).to_numpy() for kind in ("PER_ALLELE", "ATE"))
    if not per_allele.any() or not joint.any():
        return is_hit
    subjects = np.concatenate([_subjects(piece) for piece in pieces])
    paired = (per_allele & np.isin(subjects, subjects[joint])) | (
        joint & np.isin(subjects, subjects[per_allele])
    )
    deciding = {"per_allele": per_allele, "joint": joint, "smaller": paired}[by]
    return np.where(paired, np.isin(subjects, subjects[is_hit & deciding & paired]), is_hit)


def _subjects(piece: Path) -> Ints:
    """A hash for each test, equal for the tests of one variant, trait and subgroup."""
    names = pq.ParquetFile(piece).read(["treatments", "outcome", "subgroup"]).to_pandas()
    return pd.util.hash_pandas_object(names, index=False).to_numpy()
