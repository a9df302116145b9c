from fractions import Fraction
from math import factorial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from targwas.cohort import qc
from targwas.cohort.hardy_weinberg import hardy_weinberg_p
from targwas.cohort.qc import Exclusion, filter_sites
from targwas.cohort.selection import CallFilter
from targwas.formats.genotypes.variants import variant_table
from targwas.formats.regions import Region


def plain_hardy_weinberg(none, one, two):
    n, copies = none + one + two, one + 2 * min(none, two)
    weights = {}
    for hets in range(copies % 2, copies + 1, 2):
        homs = (copies - hets) // 2
        weights[hets] = Fraction(
            2**hets, factorial(hets) * factorial(homs) * factorial(n - hets - homs)
        )
    return float(sum(w for w in weights.values() if w <= weights[one]) / sum(weights.values()))


def table(*rows):
    sites = pd.DataFrame(rows, columns=["id", "chromosome", "position", "ref", "alt"])
    return variant_table(sites.assign(record=range(len(rows))))


@given(st.integers(0, 200), st.integers(0, 200), st.integers(0, 200))
def test_hardy_weinberg_equals_the_sum_in_exact_fractions(none, one, two):
    expected = plain_hardy_weinberg(none, one, two)
    assert hardy_weinberg_p(none, one, two) == pytest.approx(expected, rel=1e-9, abs=0)


def test_hardy_weinberg_on_every_small_table():
    for counts in np.ndindex(7, 7, 7):
        assert hardy_weinberg_p(*counts) == pytest.approx(plain_hardy_weinberg(*counts))


def test_hardy_weinberg_at_biobank_size_nears_the_chi_squared_test():
    counts, expected = np.array([245_500, 209_000, 45_500]), np.array([245_000, 210_000, 45_000])
    approximate = stats.chisquare(counts, expected, ddof=1).pvalue
    assert hardy_weinberg_p(*counts) == pytest.approx(approximate, rel=0.03)
    assert hardy_weinberg_p(250_000, 0, 250_000) == 0


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ((576, 288, 36), None),
        ((575, 288, 36), Exclusion.MISSING),
        ((0, 0, 0), Exclusion.MISSING),
        ((980, 20, 0), None),
        ((981, 19, 0), Exclusion.RARE),
        ((600, 200, 200), Exclusion.HARDY_WEINBERG),
    ],
)
def test_a_variant_at_a_threshold_passes(counts, expected):
    assert CallFilter(0.1, 0.01, 1e-10).exclusion(np.array(counts), 1000) == expected


def test_sites_count_under_their_first_filter_and_the_rest_come_in_map_order():
    variants = table(
        ("late", "chr10", 5, "A", "G"),
        ("x", "23", 5, "A", "G"),
        ("nowhere", "2", -9, "A", "G"),
        ("indel", "2", 150, "AT", "A"),
        ("array indel", "2", 11, "I", "D"),
        ("multi", "2", 12, "A", "C,G"),
        ("split 1", "2", 13, "A", "C"),
        ("split 2", "2", 13, "A", "G"),
        ("after", "2", 301, "D", "d"),
        ("first base", "2", 100, "A", "G"),
        ("last base", "2", 300, "A", "G"),
        ("before", "2", 99, "A", "G"),
        ("other chromosome", "3", 150, "A", "G"),
        ("failed", "3", 9, "A", "G"),
    )
    regions = {Exclusion.USER_REGION: [Region("2", 100, 300), Region("2", 120, 130)]}
    sites, removed = filter_sites(variants, regions, frozenset(variants["id"]) - {"failed", "x"})
    assert sites["id"].tolist() == ["before", "after", "other chromosome", "late"]
    assert {reason.name: count for reason, count in removed.items() if count} == {
        "NOT_AUTOSOMAL": 1,
        "UNPLACED": 1,
        "NOT_SNP": 2,
        "REPEATED": 4,
        "SNP_QC": 1,
        "USER_REGION": 2,
    }


def test_a_dense_chromosome_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(qc, "MAX_PER_CHROMOSOME", 4)
    rows = [
        (".", name, at, "A", "G") for name, n in (("1", 10), ("2", 3)) for at in range(1, n + 1)
    ]
    sites, removed = filter_sites(table(*rows), {})
    assert sites["position"].tolist() == [1, 4, 6, 9, 1, 2, 3]
    assert removed[Exclusion.THINNED] == 6
