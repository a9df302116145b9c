checkpoint plan_study:
    input:
        **scanned_tables(STUDY_FILES if IS_SCAN else []),
        **score_plan_inputs(),
        **filter_inputs(),
        traits=work("traits.parquet"),
        called=called_variants(),
    output:
        plan=stage_plan("first"),
        sizes=work("study/first.sizes.json"),
        summary=work("study/first.summary.json"),
        skipped=work("study/skipped.parquet"),
    log:
        logged("plan_study"),
    threads: 1
    resources:
        mem_mb=memory(planning_mb),
        runtime=minutes(1),
        disk_mb=disk(100),
    params:
        settings=settings(
            study=cfg.study,
            outcomes=cfg.traits.outcomes,
            case_control=sorted(cfg.estimation.prevalence),
            ctmle=stage_estimation("first").collaboration,
            scores=cfg.scores,
        ),
    message:
        "Planning the study"
    script:
        "../../scripts/estimate/plan_study.py"


rule estimate_chunk:
    input:
        unpack(lambda wildcards: study_inputs(wildcards.chunk)),
    output:
        estimates=piece("{chunk}", "estimates"),
        tests=piece("{chunk}", "tests"),
        skipped=piece("{chunk}", "skipped"),
    log:
        logged("estimate_chunk/{chunk}"),
    wildcard_constraints:
        chunk=CHUNK_NAME,
    threads: 1
    resources:
        mem_mb=memory(chunk_memory),
        runtime=minutes(chunk_minutes),
        disk_mb=disk(chunk_disk),
    params:
        settings=chunk_settings,
    message:
        "Estimating effects"
    script:
        "../../scripts/estimate/estimate_chunk.py"


rule estimate_control:
    input:
        unpack(lambda wildcards: study_inputs(wildcards.chunk)),
    output:
        tests=work("controls/{permuted}-{permutation}/{chunk}.parquet"),
    log:
        logged("estimate_control/{permuted}-{permutation}/{chunk}"),
    wildcard_constraints:
        permuted="trait|variant",
        permutation=r"\d+",
        chunk=CHUNK_NAME,
    threads: 1
    resources:
        mem_mb=memory(chunk_memory),
        runtime=minutes(chunk_minutes),
        disk_mb=disk(chunk_disk),
    params:
        settings=chunk_settings,
    message:
        "Running negative controls"
    script:
        "../../scripts/estimate/estimate_control.py"


if cfg.estimation.screen:

    checkpoint plan_confirmation:
        input:
            plan=stage_plan("first"),
            traits=work("traits.parquet"),
            tests=screen_pieces,
        output:
            plan=stage_plan("confirm"),
            sizes=work("study/confirm.sizes.json"),
            summary=work("study/confirm.summary.json"),
        log:
            logged("plan_confirmation"),
        threads: 1
        resources:
            mem_mb=memory(lambda wildcards, input: 2 * size_mb(input.tests)),
            runtime=minutes(lambda wildcards, input: size_mb(input.tests) / 1000),
            disk_mb=disk(100),
        params:
            settings=settings(
                p_column=cfg.estimation.p_column,
                q_threshold=cfg.estimation.screen.q_threshold,
                by=cfg.estimation.screen.by,
                ctmle=cfg.estimation.collaboration,
            ),
        message:
            "Choosing the screen's hits"
        script:
            "../../scripts/estimate/plan_confirmation.py"


rule dataset:
    input:
        unpack(lambda wildcards: dataset_inputs()),
    output:
        dataset=result("dataset.parquet"),
    log:
        logged("dataset"),
    threads: 1
    resources:
        mem_mb=memory(
            lambda wildcards, input: 8 * size_mb(input.traits) + 60 * size_mb(input.called)
        ),
        runtime=minutes(lambda wildcards, input: size_mb(input.traits) / 500),
        disk_mb=disk(lambda wildcards, input: size_mb(input.traits, input.called)),
    params:
        settings=settings(source=study_source(), scans=bool(cfg.study.variants)),
    message:
        "Writing the dataset"
    script:
        "../../scripts/estimate/dataset.py"
