from functools import partial

from targwas.formats.genotypes.files import GenotypeFile

# A whole path is taken at its word, since a rule may yet make the file, as the demo's does.
GENOTYPE_FILES = plainly(partial(cfg.genotypes.files, listing=matching, must_exist=False))
# Rules know a genotype file by its number, so that no file's name ends up in a wildcard.
ALL_FILES = list(range(len(GENOTYPE_FILES.all)))
STUDY_FILES = ALL_FILES[-len(GENOTYPE_FILES.for_study) :]
PCA_FILES = ALL_FILES[: len(GENOTYPE_FILES.for_pca)]


def genotype_inputs(number):
    """A genotype file and its side files, for `GenotypeFile.from_paths`."""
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
    ukb = cfg.traits.ukb
    optional = {
        "withdrawals": cfg.traits.withdrawals,
        "definitions": ukb and ukb.definitions,
        "fields": ukb and ukb.fields,
    }
    given = {name: stored([path] if path else []) for name, path in optional.items()}
    return {"tables": stored(cfg.traits.files), **given}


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
    return size_mb(lists) * (5 if lists[0].endswith((".gz", ".zst")) else 1)


def search_memory_mb(wildcards, input):
    """A self-contained file is searched by its index or a record at a time."""
    if GENOTYPE_FILES.all[int(wildcards.number)].kind.self_contained:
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
    return listed_variants(number)


def pulled_variants():
    return [work(f"pulled/{number}.parquet") for number in STUDY_FILES]


def inputs_summaries():
    return [work("traits.summary.json")]
