import gzip
from dataclasses import replace
from itertools import combinations

import pytest
from matplotlib.colors import to_rgba

from targwas.errors import InputError
from targwas.formats.genes import Gene, nearest_genes, read_genes
from targwas.report.details import Neighbourhood
from targwas.report.figures.regional import gene_rows, regional_plot

FILES = {
    "GENCODE": """##description: made up
chr2|HAVANA|gene|100|900|.|+|.|gene_id "G1.5"; gene_type "protein_coding"; gene_name "ABC"; level 2;
chr2|HAVANA|exon|100|200|.|+|.|gene_id "G1.5"; gene_name "ABC";
chrX|HAVANA|gene|50|60|.|-|.|gene_id "G2.1"; gene_type "lncRNA"; gene_name "D;E";
""",
    "Ensembl GFF3": """##gff-version 3
2|.|chromosome|1|5000|.|.|.|ID=chromosome:2
2|ensembl|gene|100|900|.|+|.|ID=gene:G1;Name=ABC;biotype=protein_coding;description=a b [Source:x]
X|ensembl|ncRNA_gene|50|60|.|-|.|ID=gene:G2;Name=D%3BE;biotype=lncRNA
##FASTA
>2
ACGT
""",
    "RefSeq": """NC_000002.12|RefSeq|gene|100|900|.|+|.|Name=ABC;gene_biotype=protein_coding
NC_000086.8|RefSeq|region|1|99|.|+|.|ID=r;Name=X;chromosome=X;genome=chromosome
NC_000086.8|RefSeq|pseudogene|50|60|.|-|.|ID=gene-D;Name=D%3BE
""",
    "UCSC, with no gene lines": """chr2|refGene|exon|700|900|.|+|.|gene_id "ABC"; exon_id 1;
chr2|refGene|exon|100|200|.|+|.|gene_id "ABC"; transcript_id "T2";
chrX|refGene|exon|50|60|.|-|.|gene_id "D;E"; gene_biotype "miRNA";""",
}


@pytest.mark.parametrize("source", FILES)
@pytest.mark.parametrize("packed", [False, True])
def test_each_source_s_file_gives_the_same_genes(tmp_path, source, packed):
    text = FILES[source].replace("|", "\t")
    data = gzip.compress(text.replace("\n", "\r\n").encode()) if packed else text.encode()
    (tmp_path / "genes").write_bytes(data)
    assert read_genes(tmp_path / "genes") == [
        Gene("ABC", "2", 100, 900, "+"),
        Gene("D;E", "X", 50, 60, "-", coding=False),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# a BED file\nchr1|100|200|ABC\n", "genes.gtf, line 2: .* this has 4"),
        ("1|.|gene|1e5|2e5|.|+|.|ID=a\n", "line 1: the start and end must be whole numbers"),
        ("# nothing\n", "holds no gene"),
    ],
)
def test_a_file_of_another_kind_is_refused(tmp_path, text, words):
    (tmp_path / "genes.gtf").write_text(text.replace("|", "\t"))
    with pytest.raises(InputError, match=words):
        read_genes(tmp_path / "genes.gtf")


def test_the_nearest_gene_codes_for_a_protein():
    far, near = Gene("A", "1", 100, 200, "+"), Gene("B", "1", 900, 950, "+")
    genes = [far, near, Gene("C", "1", 690, 710, "+", coding=False)]
    places = [("1", 150), ("1", 700), ("2", 150), ("1", float("nan"))]
    assert list(nearest_genes(genes, places)) == [(far, 0), (near, 200), None, None]


REGION = Neighbourhood(
    "bmi", "rs2", 1, "1", (0, 10**6), (10**5, 5 * 10**5, 6 * 10**5, 7 * 10**5, 8 * 10**5),
    (1.0, 30.0, 25.0, 9.0, 2.0), (0.05, 1.0, 0.85, 0.5, None),
)  # fmt: skip


def test_a_lead_that_is_linked_to_a_stronger_variant_beyond_the_window_is_noticed():
    weaker = replace(REGION, lead_place=2, r2=(0.9, 0.85, 1, 0.9, None))
    assert weaker.follows_a_stronger(0.5, 50_000)
    assert not weaker.follows_a_stronger(0.5, 100_000)
    assert not weaker.follows_a_stronger(0.9, 50_000)


def test_crowded_genes_do_not_overlap_and_those_at_the_lead_are_kept():
    genes = [Gene(f"GENE{n}", "1", 10_000 * n, 10_000 * n + 25_000, "+") for n in range(1, 101)]
    rows, hidden = gene_rows([*genes, Gene("ELSEWHERE", "2", 1, 10**6, "+")], REGION)
    assert sum(map(len, rows)) + hidden == 100
    assert hidden
    assert {genes[47], genes[48], genes[49]} <= {gene for row in rows for gene in row}
    assert all(a.end < b.start or b.end < a.start for row in rows for a, b in combinations(row, 2))


def test_each_point_has_the_colour_that_the_legend_gives_its_r2():
    (axes,) = regional_plot(1, REGION, None).figure.axes
    legend = axes.get_legend()
    named = {
        patch.get_facecolor(): words.get_text()
        for patch, words in zip(legend.get_patches(), legend.get_texts(), strict=True)
    }
    points = [line for line in axes.lines if line.get_marker() == "o"]
    shown = {y: named.get(to_rgba(line.get_color())) for line in points for y in line.get_ydata()}
    assert shown == {1: "0–0.2", 30: "0.8–1", 25: "0.8–1", 9: "0.4–0.6", 2: None}
