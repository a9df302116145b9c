COMPUTES_PCS = cfg.pca.components > 0 and not cfg.pca.file
# A thread takes a chromosome, so a file for each chromosome has no use for a second.
PRUNING_THREADS = 4 if len(PCA_FILES) == 1 else 1


def pca_components():
    return work("pca/components.parquet")


def pca_eigenvalues():
    return work("pca/eigenvalues.json")


def pca_summaries():
    return [work("pca/summary.json")]


def pca_outputs():
    return {
        "components": pca_components(),
        "eigenvalues": pca_eigenvalues(),
        "summary": pca_summaries()[0],
    }


def pruned_variants():
    return [work(f"pca/pruned/{number}.parquet") for number in PCA_FILES]


def sound_variants():
    """The variants that pass QC, with none left out for LD or for lying in a region."""
    return [work(f"pca/sound/{number}.parquet") for number in PCA_FILES]


def pca_optional(location):
    return stored(location) if location else []


def pruning_config():
    """The `pca` section without the keys that leave the pruned variants as they are."""
    return cfg.pca.model_copy(update=dict.fromkeys(("components", "file", "max_sample_missing")))


def pca_people_millions(input):
    """An upper guess, since no data are read here: a person takes 4 bytes of the traits or more."""
    return min(size_mb(input.traits) / 4, 1)


def structure_mb(wildcards, input):
    """The variant tables, the sample, and a few copies of each half's PCs."""
    return 200 + min(10 * size_mb(input.variants), 2000) + 1200 * pca_people_millions(input)


def pruning_mb(wildcards, input):
    """The variant table; and for each thread its blocks, and a window at 3 bits a call."""
    threads = PRUNING_THREADS * (3 / 8 * cfg.pca.prune_window + 200) * pca_people_millions(input)
    finding = structure_mb(wildcards, input) if len(PCA_FILES) == 1 else 0
    return 10 * size_mb(input.variants) + max(threads, finding)


def pruning_minutes(wildcards, input):
    """A variant is compared with some hundreds of others. Of a large BGEN file only part is read."""
    return min(size_mb(input.genotypes) / 500, 120 * (22 if len(PCA_FILES) == 1 else 1))


def pca_mb(wildcards, input):
    """Bytes a person: the Krylov basis, the threads' blocks, and a set of PCs a chromosome."""
    a_person = 2000 + 250 * cfg.pca.components
    return 200 + a_person * pca_people_millions(input) + 100 * size_mb(input.pruned)


def pca_minutes(wildcards, input):
    passes = (60 if cfg.study.type == "gwas" else 20) * (1 + (cfg.pca.components + 1) // 8)
    return passes * size_mb(input.quads) / 30_000
