"""What it means for today's table to keep the promise of a released one."""

import gzip

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

#: The calibrated test and the sieve's plateau may be corrected, and with them all that is derived
#: from them. These columns must keep their names and types, but not their values.
MAY_BE_CORRECTED = frozenset({"p_value", "neg_log10_p", "q_value", "power", "type1_error"})

#: The compiled path works in single precision, so a change in the order of its sums shows here.
#: It is held to the readable estimators within a thousandth, and this is half of that.
TOLERANCE = {"rtol": 5e-4, "atol": 1e-5}


def assert_keeps_columns(today, released):
    """Each released column is there with its type, in the Parquet file and in its text twin."""
    ours, theirs = (
        {field.name: field.type for field in pq.read_schema(path)} for path in (today, released)
    )
    lost = {name: (kind, ours.get(name)) for name, kind in theirs.items() if ours.get(name) != kind}
    assert not lost, f"{today.name} lost or retyped columns (released type, today's): {lost}"
    if released.with_suffix(".tsv.gz").exists():
        ours, theirs = (_header(path.with_suffix(".tsv.gz")) for path in (today, released))
        assert theirs - ours == set(), f"{today.stem}.tsv.gz lost columns"


def assert_same_rows(today, released, columns=None):
    """The same rows in the same order, in `columns` or else in all that may not be corrected."""
    assert_keeps_columns(today, released)
    ours, theirs = pq.read_table(today), pq.read_table(released)
    assert len(ours) == len(theirs) > 0, today.name
    for name in columns or theirs.column_names:
        label = f"{today.name}: {name}"
        new, old = ours[name].to_pylist(), theirs[name].to_pylist()
        if name in MAY_BE_CORRECTED or "sieve" in name:
            assert [cell is None for cell in new] == [cell is None for cell in old], label
        elif name == "flags":  # a new kind of flag may join them
            assert all(_flags(a) >= _flags(b) for a, b in zip(new, old, strict=True)), label
        elif _is_real(theirs[name].type):
            assert_close(_numbers(new), _numbers(old), label)
        else:
            assert new == old, label


def assert_close(today, released, label):
    assert np.shape(today) == np.shape(released), label
    np.testing.assert_allclose(today, released, err_msg=label, **TOLERANCE)


def _is_real(kind):
    return pa.types.is_floating(kind.value_type if pa.types.is_list(kind) else kind)


def _flags(cell):
    return set((cell or "").split(";")) - {""}


def _numbers(cells):
    """Lists are laid end to end, and an empty cell is NaN."""
    return np.hstack([np.array(cell, float) for cell in cells])


def _header(path):
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return set(file.readline().rstrip("\n").split("\t"))
