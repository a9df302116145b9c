EXPORTS = {"gwas-ssf": "gwas-ssf.zip", "targene": "results.summary.yaml"}


def report_targets():
    names = ["report.html", *(EXPORTS[name] for name in cfg.report.exports)]
    if IS_SCAN:
        names += ["loci.parquet", "loci.tsv.gz"]
    if cfg.report.hide_small_counts:
        names += ["shareable/estimates.parquet", "shareable/tests.parquet"]
    return [result(name) for name in names]


def simulation_report_targets():
    return [result("simulation.html")]


def report_settings():
    return settings(
        study=cfg.study, estimation=cfg.estimation, pca=cfg.pca, sieve=cfg.sieve, report=cfg.report
    )


def filters_in_use():
    """Each threshold's value, and True for each list."""
    lists = [*cfg.genotypes.lists, *(key for key in ("keep", "remove") if getattr(cfg.traits, key))]
    return cfg.genotypes.thresholds | dict.fromkeys(lists, True)


def report_input(name, applies):
    return result(name) if applies else []


def report_item(name, caption):
    """An output that `snakemake --report` shows too."""
    caption = f"../report/{caption}.rst"
    return report(result(name), caption=caption, category="Results", labels={"File": name})


def report_pictures():
    """The figures that the design makes certain. Which others there are depends on the data."""
    names = ["manhattan", "qq"] if IS_SCAN else []
    return {name: report_item(f"figures/{name}.png", name) for name in names}


def report_memory(wildcards, input):
    """A batch of each table, and a few bytes for each test."""
    return 700 + size_mb(input.tests) / 2


def report_minutes(wildcards, input):
    return size_mb(input.tests, input.estimates) / 500


def largest_chunk_memory(wildcards, input):
    """The loci keep up to 256 MB of genotypes too."""
    largest = max((chunk.memory_mb for chunk in study_chunks()), default=0)
    return report_memory(wildcards, input) + max(largest, 400 * IS_SCAN)


def details_minutes(wildcards, input):
    """Six interactions are fitted again, and none can take longer than its chunk did.

    The loci read a small part of the genotypes again, some of it several times.
    """
    longest = max((chunk.seconds for chunk in study_chunks()), default=0)
    clumping = IS_SCAN * sum(chunk.seconds for chunk in study_chunks()) / 20
    return 3 * report_minutes(wildcards, input) + (6 * longest + min(clumping, 7200)) / 60
