from snakemake.logging import logger

from targwas.results import columns
from targwas.config.section import locations_in
from targwas.pipeline.runtime import runs

#: Where each target's own results are, in the output folder.
TARGET_RESULTS = {
    "all": "report.html",
    "pca": "work/pca/pcs.tsv",
    "dataset": "dataset.parquet",
    "grm": "grm/relatedness.grm.sp",
    "simulate": "simulation.html",
}
HAS_CONTROLS = bool(cfg.estimation.negative_controls.permute)
TABLES = ["estimates", "tests", "skipped", *(["negative_controls"] if HAS_CONTROLS else [])]


def table_files(name):
    return {"table": result(f"{name}.parquet"), "twin": result(f"{name}.tsv.gz")}


def result_tables():
    return [file for name in TABLES for file in table_files(name).values()] + sieve_targets()


def await_plans():
    """Call this before naming an output of `plan_confirmation` or `summarise_grm`.

    Those checkpoints follow others. If Snakemake meets one before it has read the one before, it
    takes its old output as current whatever has changed, and plans the later jobs from that.
    """
    if cfg.sieve.enabled:
        checkpoints.plan_grm.get()
    if cfg.estimation.screen:
        checkpoints.plan_study.get()


def result_pieces(table):
    await_plans()
    return sieve_pieces(table) if cfg.sieve.enabled else study_pieces(table)


def grm_summary_file():
    await_plans()
    return work("grm/summary.json") if cfg.sieve.enabled else []


def stage_summaries():
    await_plans()
    before = [*inputs_summaries(), *pca_summaries(), *study_summaries()]
    return [*before, *score_summaries(), *sieve_summaries()]


def multiplicity(sieve):
    """The settings from which `q_value` follows."""
    first = cfg.estimation.first_stage().names[0].label
    return {
        "p": columns.ranking(cfg.estimation.p_value, sieve=sieve).p,
        "method": cfg.estimation.multiple_testing,
        "screen": first if cfg.estimation.screen else None,
    }


def merging_mb(wildcards, input):
    """A batch of rows, and a few numbers for each test: less than the test takes on disk."""
    return 400 + size_mb(input.pieces)


def merging_minutes(wildcards, input):
    return size_mb(input.pieces) / 200 + len(input.pieces) / 1000


def merged_mb(wildcards, input):
    return 3 * size_mb(input.pieces)


def user_files(simulating=False):
    """Every file of the user's that the results depend on."""
    special = ("output", "genotypes.", "sieve.grm", *([] if simulating else ["simulation."]))
    named = [location for key, location in locations_in(cfg) if not key.startswith(special)]
    genotypes = [path for file in GENOTYPE_FILES.all for path in file.paths]
    grm = [GIVEN_GRM.matrix, GIVEN_GRM.ids] if GIVEN_GRM else []
    return list(dict.fromkeys([*genotypes, *named, *grm]))


def leftovers():
    """Files of an earlier run that the config no longer asks for, and so were not redone."""
    optional = (
        "sieve_curves.*",
        "loci.*",
        "targene/*",
        "negative_controls.*",
        *EXPORTS.values(),
        "figures/*",
        "shareable/*",
    )
    found = [file for name in optional for file in matching(f"{glob.escape(cfg.output)}/{name}")]
    made = {str(file) for job in workflow.dag.jobs for file in job.output}
    return [file.removeprefix(f"{cfg.output}/") for file in found if str(stored(file)) not in made]


def show_summary():
    """Close a run that wrote the summary with it, and any run with where its results are."""
    folder = address_of(cfg.output)
    folder = folder if is_remote(folder) else os.path.abspath(folder)
    finished = {job.rule.name for job in workflow.dag.finished_jobs}
    lines = [runs.read_file(f"{folder}/summary.txt").decode()] if "all" in finished else []
    if "all" in finished and (left := leftovers()):
        lines.append(f"Left from an earlier run, and not among these results: {', '.join(left)}")
    lines.append(f"The results are in {folder}")
    lines += [f"Start with {file}" for name, file in TARGET_RESULTS.items() if name in finished]
    logger.info("\n" + "\n".join(lines), extra={"summary": True})
