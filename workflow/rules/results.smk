rule merge_estimates:
    input:
        pieces=lambda wildcards: result_pieces("estimates"),
    output:
        **table_files("estimates"),
    log:
        logged("merge_estimates"),
    threads: 1
    resources:
        mem_mb=memory(merging_mb),
        runtime=minutes(merging_minutes),
        disk_mb=disk(merged_mb),
    params:
        settings=settings(sieve=cfg.sieve.enabled),
    message:
        "Merging the estimates"
    script:
        "../../scripts/results/merge_estimates.py"


rule merge_tests:
    input:
        pieces=lambda wildcards: result_pieces("tests"),
    output:
        **table_files("tests"),
    log:
        logged("merge_tests"),
    threads: 1
    resources:
        mem_mb=memory(merging_mb),
        runtime=minutes(merging_minutes),
        disk_mb=disk(merged_mb),
    params:
        settings=settings(sieve=cfg.sieve.enabled, **multiplicity(cfg.sieve.enabled)),
    message:
        "Merging the tests, and adjusting their p-values"
    script:
        "../../scripts/results/merge_tests.py"


rule merge_skipped:
    input:
        pieces=lambda wildcards: study_pieces("skipped"),
    output:
        **table_files("skipped"),
    log:
        logged("merge_skipped"),
    threads: 1
    resources:
        mem_mb=memory(merging_mb),
        runtime=minutes(merging_minutes),
        disk_mb=disk(merged_mb),
    params:
        settings=settings(),
    message:
        "Listing what was skipped"
    script:
        "../../scripts/results/merge_skipped.py"


rule merge_negative_controls:
    input:
        pieces=lambda wildcards: control_pieces(),
    output:
        **table_files("negative_controls"),
    log:
        logged("merge_negative_controls"),
    threads: 1
    resources:
        mem_mb=memory(merging_mb),
        runtime=minutes(merging_minutes),
        disk_mb=disk(merged_mb),
    params:
        settings=settings(**multiplicity(sieve=False)),
    message:
        "Merging the negative controls"
    script:
        "../../scripts/results/merge_negative_controls.py"


rule summarise:
    input:
        tests=result("tests.parquet"),
        estimates=result("estimates.parquet"),
        skipped=result("skipped.parquet"),
        loci=report_input("loci.parquet", IS_SCAN),
        scores=score_tables(),
        stages=lambda wildcards: stage_summaries(),
    output:
        text=result("summary.txt"),
    log:
        logged("summarise"),
    threads: 1
    resources:
        mem_mb=memory(report_memory),
        runtime=minutes(report_minutes),
        disk_mb=disk(),
    params:
        settings=settings(study=cfg.study, estimation=cfg.estimation, sieve=cfg.sieve),
    message:
        "Summarising"
    script:
        "../../scripts/results/summarise.py"


rule record_provenance:
    input:
        files=[in_part(location) for location in user_files()],
        # Written last, so that it never describes results that are still to come.
        results=[in_part(f"{cfg.output}/{name}.parquet") for name in TABLES],
    output:
        provenance=result("provenance.json"),
    log:
        logged("record_provenance"),
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(lambda wildcards, input: len(input.files) / 10),
        disk_mb=lambda wildcards, attempt: requests.disk_mb(0, 0, attempt),
    params:
        settings=settings(config=cfg, locations=user_files()),
    message:
        "Recording versions, settings and inputs"
    script:
        "../../scripts/results/record_provenance.py"


use rule record_provenance as record_simulation_provenance with:
    input:
        files=[in_part(location) for location in user_files(simulating=True)],
        results=in_part(f"{cfg.output}/simulation.parquet"),
    output:
        provenance=result("simulation_provenance.json"),
    log:
        logged("record_simulation_provenance"),
    params:
        settings=settings(config=cfg, locations=user_files(simulating=True)),


if IS_DEMO:

    rule simulate_demo:
        output:
            genotypes=stored([path for file in GENOTYPE_FILES.all for path in file.paths]),
            traits=stored(cfg.traits.file),
            truth=stored(cfg.traits.file.replace("traits.csv", "truth.tsv")),
        log:
            logged("simulate_demo"),
        threads: 1
        resources:
            mem_mb=memory(200),
            runtime=minutes(),
            disk_mb=disk(),
        message:
            "Simulating the demo's cohort"
        script:
            "../../scripts/inputs/simulate_demo.py"
