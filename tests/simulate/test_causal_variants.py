import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.config.simulation import CausalVariantsConfig
from targwas.errors import InputError
from targwas.formats.genotypes.variants import variant_table
from targwas.formats.summary_statistics import read_associations
from targwas.simulation.causal_variants import choose_variants, match_associations

SSF = "chromosome\tbase_pair_location\teffect_allele\tother_allele\tbeta\tp_value\trsid\n"
COMMON = np.array([0, 1, 2, -1] * 50, np.int8)


def read(tmp_path, content, outcome="bmi", threshold=1e-5):
    path = tmp_path / "hits"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_associations(path, outcome, threshold)


def strengths(table, by="id"):
    return dict(zip(table[by], table["neg_log10_p"].round(6), strict=True))


def variants(*rows):
    table = pd.DataFrame(rows, columns=["id", "chromosome", "position", "ref", "alt"])
    return variant_table(table.assign(record=range(len(rows))))


def test_gwas_ssf_with_missing_and_underflowing_p_values(tmp_path):
    rows = "1\t10\tA\tG\t1\t1e-8\trs1\n23\t20\tC\tT\t1\t1E-400\t#NA\n1\t30\tA\tG\t1\t#NA\trs3\n"
    hits = read(tmp_path, SSF + rows + "1\t40\tA\tG\t1\t0.2\trs4\n2\t50\tA\tG\t1\t0\trs5\n")

    assert hits.to_numpy().tolist() == [
        ["rs1", "1", 10, "A", "G", 8],
        ["", "X", 20, "C", "T", 400],
        ["rs5", "2", 50, "A", "G", np.inf],
    ]


def test_gwas_ssf_with_logarithms(tmp_path):
    header = SSF.replace("p_value", "neg_log_10_p_value")
    hits = read(tmp_path, header + "1\t10\tA\tG\t1\t7.5\trs1\n1\t20\tA\tG\t1\t0.3\trs2\n")
    assert strengths(hits) == {"rs1": 7.5}


def test_geneatlas_gzipped_with_windows_line_ends(tmp_path):
    text = (
        "SNP ALLELE iscores NBETA-21001-0.0 NSE-21001-0.0 PV-21001-0.0\r\n"
        "rs1 A 0.99 0.1 0.01 1e-12\r\n1:5_AT_A AT 0.9 0.1 0.01 1e-6\r\nrs3 A 1 -nan -nan -nan\r\n"
    )
    assert strengths(read(tmp_path, gzip.compress(text.encode()))) == {"rs1": 12, "1:5_AT_A": 6}


@pytest.mark.parametrize("parquet", [True, False])
def test_our_own_results_give_the_single_variant_effects_on_the_outcome(tmp_path, parquet):
    table = pd.DataFrame(
        {
            "type": ["ATE", "ATE", "AIE", "ATE", "CM"],
            "outcome": ["bmi", "height", "bmi", "bmi", "bmi"],
            "treatments": ["rs1", "rs2", "rs3;rs4", "rs3;rs4", "rs5"],
            "p_value": 0.0,
            "neg_log10_p": 350.0,
        }
    )
    content = table.to_parquet() if parquet else table.to_csv(sep="\t", index=False)

    assert strengths(read(tmp_path, content)) == {"rs1": 350}
    with pytest.raises(InputError, match="'bmi', 'height', but none for 'weight'"):
        read(tmp_path, content, "weight")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "columns are missing"),
        (SSF, "has no rows"),
        ("CHR BP P\n1 2 0.1\n", "its columns are 'CHR', 'BP', 'P'"),
        (SSF + "1\t10\tA\tG\t1\tsmall\trs1\n", "'small' among its p-values"),
        (SSF + "1\t10\tA\tG\t1\t7.3\trs1\n", "'7.3' among its p-values"),
        (SSF + "1\t10\tA\n", "do not fit its header"),
        (gzip.compress((SSF * 99).encode(), mtime=0)[:-20], "cut short"),
        (b"PAR1 and no more", "damaged"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"hits.*{cause}"):
        read(tmp_path, content)


@given(st.lists(st.floats(1e-300, 1), min_size=1), st.sampled_from("\t, "))
def test_exactly_the_rows_below_the_threshold_are_read(tmp_path_factory, p_values, mark):
    rows = "".join(f"rs{row}{mark}{p!r}\n" for row, p in enumerate(p_values))
    hits = read(tmp_path_factory.mktemp("p"), f"SNP{mark}PV\n{rows}", threshold=0.37)
    assert hits["id"].tolist() == [f"rs{row}" for row, p in enumerate(p_values) if p < 0.37]


def test_a_variant_is_matched_by_name_or_by_position_with_alleles(tmp_path):
    rows = "1\t999\tA\tG\t1\t1e-9\trs1\nchr1\t20\tt\tc\t1\t1e-8\t#NA\n1\t30\tA\tT\t1\t1e-7\trs9\n"
    cohort = variants(
        ("rs1", "1", 10, "A", "G"), ("b", "1", 20, "C", "T"), ("c", "1", 30, "A", "G")
    )

    matched = match_associations(read(tmp_path, SSF + rows), cohort)
    assert strengths(matched, "name") == {"rs1": 9, "b": 8}
    assert match_associations(read(tmp_path, SSF + rows, threshold=1e-20), cohort).empty


def test_the_strongest_common_and_distant_variants_are_chosen():
    places = {
        "beside the variant studied": ("1", 5_900_000),
        "rare": ("2", 1_000_000),
        "unplaced": ("3", 0),
        "first": ("2", 1_200_000),
        "beside the first": ("2", 2_199_999),
        "second": ("2", 2_200_000),
        "third": ("4", 5_000_000),
        "one too many": ("5", 1),
    }
    table = variants(*((name, *place, "A", "G") for name, place in places.items()))
    table = table.assign(neg_log10_p=np.arange(20.0, 12, -1))[::-1]
    names = table["name"].tolist()
    rare = np.array([2] * 199 + [1], np.int8)

    chosen = choose_variants(
        table,
        [("1", 5_000_000)],
        lambda place: rare if names[place] == "rare" else COMMON,
        CausalVariantsConfig(max_variants=3),
    )
    assert [names[place] for place in chosen] == ["first", "second", "third"]
