from functools import partial

from targwas.formats.genotypes.files import GenotypeFile

# A whole path is taken at its word, since a rule may yet make the file, as the demo's does.
GENOTYPE_FILES = plainly(partial(cfg.genotypes.files, listing=matching, must_exist=False))
# Rules know a genotype file by its number, so that no file's name ends up in a wildcard.
ALL_FILES = list(range(len(GENOTYPE_FILES.all)))
STUDY_FILES = ALL_FILES[-len(GENOTYPE_FILES.for_study) :]
PCA_FILES = ALL_FILES[: len(GENOTYPE_FILES.for_pca)]
CONVERTED_FILES = [number for number in ALL_FILES if GENOTYPE_FILES.all[number].kind.converted]
FILTERED_FILES = STUDY_FILES if cfg.genotypes.has_filters else []
# The variants that the filters judge; None for all.
FILTERED_NAMES = (
    (cfg.study.variant_names or None) if cfg.study.type == "gwas" else cfg.study.targeted_names
)


def genotype_inputs(number):
    """A genotype file and its side files, for `GenotypeFile.from_paths`. A VCF is converted."""
    if int(number) in CONVERTED_FILES:
        stem = f"converted/{number}"
        return [in_part(f"{cfg.output}/work/{stem}.calls"), work(f"{stem}.sites.parquet")]
    data, *sides = GENOTYPE_FILES.all[int(number)].paths
    return [in_part(data), *stored(sides)]


def vcf_inputs(number):
    """The job fetches the VCF itself. Snakemake would not, if another job took it in part."""
    data, *sides = GENOTYPE_FILES.all[int(number)].paths
    return [in_part(data), *stored(sides)]


def sample_list_inputs():
    """The same for every file, but without the lists of variants, which can be large."""
    files = GENOTYPE_FILES.all
    return {
        "genotypes": [in_part(file.data) for file in files],
        "samples": stored([file.samples for file in files if file.samples]),
    }


def trait_inputs():
    """Snakemake keeps the name `remove` for itself."""
    named = plainly(cfg.traits.inputs, matching)
    return {"removed" if key == "remove" else key: stored(paths) for key, paths in named.items()}


def trait_tables_mb(input):
    """A compressed table unpacks to several times its size."""
    packed = [file for file in input.tables if not file.endswith((".csv", ".tsv", ".txt", ".tab"))]
    return size_mb(input.tables) + 7 * size_mb(packed)


def traits_memory_mb(wildcards, input):
    """Only some of a UK Biobank export's columns are read; a number takes 8 bytes, or 1 if a digit."""
    needed = 2 * trait_tables_mb(input)
    return 500 + (min(needed, 5000) if cfg.traits.ukb else needed)


def variant_list_mb(input):
    """The size of the .bim, .pvar or .bgi. With no index, that of a large chromosome's."""
    listed = GenotypeFile.from_paths(input.genotypes).variants
    lists = [side for side in input.genotypes if side == listed]
    if not lists:
        return 1000
    return size_mb(lists) * (5 if lists[0].endswith((".gz", ".zst", ".parquet")) else 1)


def vcf_text_mb(input):
    """Imputed genotypes pack to about a fifteenth."""
    return size_mb(input.genotypes) * (1 if input.genotypes[0].endswith(".vcf") else 15)


def filtering_mb(wildcards, input):
    return 200 + 8 * variant_list_mb(input) + 30 * size_mb(input.extract, input.exclude)


def filtering_minutes(wildcards, input):
    reads_all = cfg.genotypes.thresholds and FILTERED_NAMES is None
    return variant_list_mb(input) / 100 + (size_mb(input.genotypes) / 1000 if reads_all else 0)


def search_memory_mb(wildcards, input):
    """A self-contained file is searched by its index or a record at a time."""
    if GenotypeFile.from_paths(input.genotypes).kind.self_contained:
        return 0
    return 8 * variant_list_mb(input)


def counted_autosomes():
    """One file that holds the whole genome tells the number by itself."""
    return work("autosomes.json") if len(ALL_FILES) > 1 and not cfg.genotypes.autosomes else []


def listed_variants(number):
    """All the variants of a file."""
    return work(f"variants/{number}.parquet")


def variant_table(number):
    """The variants of a file that a scan takes."""
    if FILTERED_FILES and cfg.study.type == "gwas":
        return work(f"filtered/{number}.parquet")
    return listed_variants(number)


def filter_inputs():
    """For the plan: the tables that say which named variants pass, and the check that any does."""
    named = FILTERED_FILES if FILTERED_NAMES else []
    return {
        "filtered": [work(f"filtered/{number}.parquet") for number in named],
        "counted": genotype_summaries() if FILTERED_FILES else [],
    }


def pulled_variants():
    return [work(f"pulled/{number}.parquet") for number in STUDY_FILES]


def genotype_summary_parts():
    return [
        *(work(f"converted/{number}.summary.json") for number in CONVERTED_FILES),
        *(work(f"filtered/{number}.summary.json") for number in FILTERED_FILES),
    ]


def genotype_summaries():
    return [work("genotypes.summary.json")] if genotype_summary_parts() else []


def inputs_summaries():
    return [work("traits.summary.json"), *genotype_summaries()]
