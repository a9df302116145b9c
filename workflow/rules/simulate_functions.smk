from functools import cache

from targwas.config.simulation import SimulationConfig
from targwas.simulation import jobs as simulation_jobs

IS_REALISTIC = cfg.simulation.generator == "realistic"
STATISTICS = cfg.simulation.causal_variants.summary_statistics if IS_REALISTIC else {}
JOB_RANGE = r"\d+-\d+"


def simulation_tables():
    """Each table's Parquet file and its twin."""
    stems = {"simulation": "simulation"} | {
        name: f"simulation/{name}" for name in ("components", "estimates", "tests", "densities")
    }
    return {name: list(table_files(stem).values()) for name, stem in stems.items()}


def simulation_summaries():
    chosen = [work("simulation/causal_variants.summary.json")] if STATISTICS else []
    return [*chosen, work("simulation/summary.json")]


def refuse_to_simulate_a_scan():
    if IS_SCAN:
        raise InputError(
            "The target `simulate` needs a study that names its variants, not `type: gwas`. "
            "List the variants of interest under `type: phewas`."
        )


def simulated_sizes():
    plainly(refuse_to_simulate_a_scan)
    return stage_sizes("first")


@cache
def replicate_jobs():
    cut_up = partial(simulation_jobs.replicate_jobs, pcs=cfg.pca.components)
    jobs = plainly(cut_up, simulated_sizes(), cfg.simulation, cfg.estimation)
    return {job.name: job for job in jobs}


@cache
def density_jobs(role):
    if not IS_REALISTIC:
        return {}
    sizes = simulated_sizes()
    scenarios = sum(size.units for size in sizes.analyses)
    count = scenarios if role == "outcome" else len(cfg.study.treatment_names)
    jobs = simulation_jobs.density_jobs(count, sizes, cfg.simulation, pcs=cfg.pca.components)
    return {job.name: job for job in jobs}


def replicate_job(wildcards):
    return replicate_jobs()[wildcards.numbers]


def density_job(wildcards):
    return density_jobs(wildcards.role)[wildcards.numbers]


def density_files(scenarios=None):
    """Those of the treatments, and of the outcomes of some or all scenarios."""
    outcomes = [
        name
        for name, job in density_jobs("outcome").items()
        if scenarios is None
        or (job.numbers.start < scenarios.stop and scenarios.start < job.numbers.stop)
    ]
    return [work(f"simulation/treatment/{name}.npz") for name in density_jobs("treatment")] + [
        work(f"simulation/outcome/{name}.npz") for name in outcomes
    ]


def chunk_density_files(wildcards):
    numbers = replicate_job(wildcards).numbers
    return density_files(simulation_jobs.scenarios_of(numbers, cfg.simulation))


def causal_variant_files():
    return [work("simulation/causal_variants.npz")] if STATISTICS else []


def simulation_inputs(wildcards):
    return stage_inputs(["first"], [])


def replicate_pieces(table):
    return [work(f"simulation/replicates/{name}.{table}.parquet") for name in replicate_jobs()]


def replicate_settings():
    """What the replicates depend on. The settings of the densities reach them through files."""
    keys = ("generator", "sample_sizes", "replicates", "min_level_count", "truth_draws")
    return SimulationConfig(**{key: getattr(cfg.simulation, key) for key in keys})


def choice_settings():
    """The files are inputs, so their names are left out."""
    return cfg.simulation.causal_variants.model_copy(update={"summary_statistics": {}})
