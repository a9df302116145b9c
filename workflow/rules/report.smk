# One job, since the loci and the refits both need the study's data.
rule report_details:
    input:
        unpack(lambda wildcards: study_inputs()),
        pieces=lambda wildcards: study_pieces("tests"),
        tests=result("tests.parquet"),
        estimates=result("estimates.parquet"),
    output:
        **(table_files("loci") if IS_SCAN else {}),
        details=work("report/details.json"),
    log:
        logged("report_details"),
    threads: 1
    resources:
        mem_mb=memory(largest_chunk_memory),
        runtime=minutes(details_minutes),
        disk_mb=disk(),
    params:
        settings=settings(
            source=study_source(),
            study=cfg.study,
            estimation=cfg.estimation,
            sieve=cfg.sieve.enabled,
            loci=cfg.report.loci,
            seed=cfg.seed,
        ),
    message:
        "Finding the loci" if IS_SCAN else "Looking closer at the top results"
    script:
        "../../scripts/report/report_details.py"


rule write_report:
    input:
        tests=result("tests.parquet"),
        estimates=result("estimates.parquet"),
        skipped=result("skipped.parquet"),
        controls=report_input("negative_controls.parquet", HAS_CONTROLS),
        loci=report_input("loci.parquet", IS_SCAN),
        scores=score_tables(),
        genes=stored(cfg.report.genes or []),
        curves=report_input("sieve_curves.parquet", cfg.sieve.enabled),
        grm=lambda wildcards: grm_summary_file(),
        eigenvalues=pca_eigenvalues(),
        details=work("report/details.json"),
        summaries=lambda wildcards: stage_summaries(),
    output:
        **report_pictures(),
        html=report_item("report.html", "report"),
        archive=result("figures.zip"),
    log:
        logged("write_report"),
    threads: 1
    resources:
        mem_mb=memory(report_memory),
        runtime=minutes(report_minutes),
        disk_mb=disk(50),
    params:
        settings=report_settings() | {"filters": filters_in_use()},
    message:
        "Writing the report"
    script:
        "../../scripts/report/report.py"


rule write_simulation_report:
    input:
        tables=[
            result("simulation.parquet"),
            result("simulation/components.parquet"),
            result("simulation/densities.parquet"),
        ],
    output:
        html=report_item("simulation.html", "simulation"),
        archive=result("simulation/figures.zip"),
    log:
        logged("write_simulation_report"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 200 + 20 * size_mb(input.tables)),
        runtime=minutes(1),
        disk_mb=disk(50),
    params:
        settings=settings(report=cfg.report),
    message:
        "Writing the simulation's report"
    script:
        "../../scripts/report/report_simulation.py"


rule export_gwas_ssf:
    input:
        tests=result("tests.parquet"),
        estimates=result("estimates.parquet"),
        eigenvalues=pca_eigenvalues(),
        scores=score_tables(),
    output:
        archive=result("gwas-ssf.zip"),
    log:
        logged("export_gwas_ssf"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 700 + 4 * min(size_mb(input.tests), 1000)),
        runtime=minutes(lambda wildcards, input: size_mb(input.estimates) / 300),
        disk_mb=disk(lambda wildcards, input: size_mb(input.estimates)),
    params:
        settings=report_settings(),
    message:
        "Exporting GWAS-SSF summary statistics"
    script:
        "../../scripts/report/export_gwas_ssf.py"


rule export_targene:
    input:
        tests=result("tests.parquet"),
        estimates=result("estimates.parquet"),
    output:
        summary=result("results.summary.yaml"),
        exact=result("targene/results.summary.yaml"),
    log:
        logged("export_targene"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 700 + 3 * size_mb(input.tests)),
        runtime=minutes(lambda wildcards, input: size_mb(input.tests) / 5),
        disk_mb=disk(lambda wildcards, input: 20 * size_mb(input.tests)),
    params:
        settings=report_settings(),
    message:
        "Exporting TarGene's summary"
    script:
        "../../scripts/report/export_targene.py"


rule export_shareable:
    input:
        table=result("{table}.parquet"),
    output:
        parquet=result("shareable/{table}.parquet"),
        twin=result("shareable/{table}.tsv.gz"),
    log:
        logged("export_shareable/{table}"),
    wildcard_constraints:
        table="estimates|tests",
    threads: 1
    resources:
        mem_mb=memory(700),
        runtime=minutes(lambda wildcards, input: size_mb(input.table) / 200),
        disk_mb=disk(lambda wildcards, input: 3 * size_mb(input.table)),
    params:
        settings=settings(),
    message:
        "Copying the {wildcards.table} without small counts"
    script:
        "../../scripts/report/export_shareable.py"
