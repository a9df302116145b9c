rule simulate:
    input:
        list(simulation_tables().values()),
        simulation_summaries(),
        result("simulation_provenance.json"),
        lambda wildcards: simulation_report_targets(),


if STATISTICS:

    rule choose_causal_variants:
        input:
            **{f"statistics_{at}": stored(files) for at, files in enumerate(STATISTICS.values())},
            **{f"genotypes_{number}": genotype_inputs(number) for number in STUDY_FILES},
            **{f"variants_{number}": listed_variants(number) for number in STUDY_FILES},
            plan=stage_plan("first"),
            traits=work("traits.parquet"),
        output:
            variants=causal_variant_files()[0],
            summary=simulation_summaries()[0],
        log:
            logged("choose_causal_variants"),
        threads: 1
        resources:
            mem_mb=memory(
                lambda wildcards, input: 500
                + 50 * len(STATISTICS)
                + 30 * max(size_mb(input[f"variants_{number}"]) for number in STUDY_FILES)
            ),
            runtime=minutes(3 * len(STATISTICS)),
            disk_mb=disk(25 * len(STATISTICS)),
        params:
            settings=settings(
                outcomes=list(STATISTICS),
                choice=choice_settings(),
                call_threshold=cfg.genotypes.call_threshold,
            ),
        message:
            "Choosing further causal variants"
        script:
            "../../scripts/simulate/choose_causal_variants.py"


rule fit_densities:
    input:
        unpack(simulation_inputs),
        causal_variants=lambda wildcards: (
            causal_variant_files() if wildcards.role == "outcome" else []
        ),
    output:
        densities=work("simulation/{role}/{numbers}.npz"),
    log:
        logged("fit_densities/{role}-{numbers}"),
    wildcard_constraints:
        role="treatment|outcome",
        numbers=JOB_RANGE,
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: density_job(wildcards).memory_mb),
        runtime=minutes(lambda wildcards, input: density_job(wildcards).seconds / 60),
        disk_mb=disk(),
    params:
        settings=settings(source=study_source(), density=cfg.simulation.density, seed=cfg.seed),
    message:
        "Fitting densities"
    script:
        "../../scripts/simulate/fit_densities.py"


rule simulate_chunk:
    input:
        unpack(simulation_inputs),
        densities=chunk_density_files,
        causal_variants=causal_variant_files(),
    output:
        estimates=work("simulation/replicates/{numbers}.estimates.parquet"),
        tests=work("simulation/replicates/{numbers}.tests.parquet"),
    log:
        logged("simulate_chunk/{numbers}"),
    wildcard_constraints:
        numbers=JOB_RANGE,
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: replicate_job(wildcards).memory_mb),
        runtime=minutes(lambda wildcards, input: replicate_job(wildcards).seconds / 60),
        disk_mb=disk(100),
    params:
        settings=settings(
            source=study_source(),
            simulation=replicate_settings(),
            estimation=cfg.estimation.for_fitting(),
            seed=cfg.seed,
        ),
    message:
        "Estimating on simulated samples"
    script:
        "../../scripts/simulate/simulate_chunk.py"


rule score_simulation:
    input:
        estimates=lambda wildcards: replicate_pieces("estimates"),
        tests=lambda wildcards: replicate_pieces("tests"),
        densities=lambda wildcards: density_files(),
    output:
        **simulation_tables(),
        summary=simulation_summaries()[-1],
    log:
        logged("score_simulation"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 300 + size_mb(input.estimates)),
        runtime=minutes(lambda wildcards, input: size_mb(input.estimates) / 20),
        disk_mb=disk(lambda wildcards, input: 3 * input.size_mb),
    params:
        settings=settings(simulation=cfg.simulation),
    message:
        "Scoring the simulation"
    script:
        "../../scripts/simulate/score_simulation.py"
