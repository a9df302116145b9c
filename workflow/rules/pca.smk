rule pca:
    input:
        work("pca/pcs.tsv"),
        pca_summaries(),


rule find_structure:
    input:
        **{f"genotypes_{number}": genotype_inputs(number) for number in PCA_FILES},
        variants=[listed_variants(number) for number in PCA_FILES],
        traits=work("traits.parquet"),
    output:
        structure=work("pca/structure.npz"),
    log:
        logged("find_structure"),
    threads: 1
    resources:
        mem_mb=memory(structure_mb),
        runtime=minutes(lambda wildcards, input: 30 * pca_people_millions(input)),
        disk_mb=disk(),
    params:
        settings=settings(pca=pruning_config(), call_threshold=cfg.genotypes.call_threshold),
    message:
        "Finding ancestry and inbreeding"
    script:
        "../../scripts/pca/find_structure.py"


rule prune_variants:
    input:
        genotypes=lambda wildcards: genotype_inputs(wildcards.number),
        autosomes=counted_autosomes(),
        variants=listed_variants("{number}"),
        structure=work("pca/structure.npz") if len(PCA_FILES) > 1 else [],
        traits=work("traits.parquet"),
        pulled=pulled_variants() if cfg.study.targeted_names else [],
        exclude_regions=pca_optional(cfg.pca.exclude_regions),
        ld_blocks=pca_optional(cfg.pca.ld_blocks),
        snp_qc=pca_optional(cfg.pca.snp_qc),
    output:
        pruned=work("pca/pruned/{number}.parquet"),
        quads=work("pca/pruned/{number}.quads"),
        sound=work("pca/sound/{number}.parquet"),
    log:
        logged("prune_variants/{number}"),
    wildcard_constraints:
        number=r"\d+",
    threads: PRUNING_THREADS
    resources:
        mem_mb=memory(pruning_mb),
        runtime=minutes(pruning_minutes),
        disk_mb=disk(lambda wildcards, input: min(size_mb(input.genotypes), 20_000)),
    params:
        settings=settings(
            pca=pruning_config(),
            autosomes=cfg.genotypes.autosomes,
            studied=cfg.study.targeted_names,
            call_threshold=cfg.genotypes.call_threshold,
        ),
    message:
        "Choosing variants for the PCA"
    script:
        "../../scripts/pca/prune_variants.py"


if COMPUTES_PCS:

    rule compute_components:
        input:
            pruned=pruned_variants(),
            quads=[work(f"pca/pruned/{number}.quads") for number in PCA_FILES],
            traits=work("traits.parquet"),
        output:
            **pca_outputs(),
        log:
            logged("compute_components"),
        threads: 4
        resources:
            mem_mb=memory(pca_mb),
            runtime=minutes(pca_minutes),
            disk_mb=disk(pca_mb),
        params:
            settings=settings(
                components=cfg.pca.components,
                max_sample_missing=cfg.pca.max_sample_missing,
                leave_out_chromosomes=cfg.study.type == "gwas",
            ),
        message:
            "Computing principal components"
        script:
            "../../scripts/pca/compute_components.py"

else:

    rule take_components:
        input:
            table=pca_optional(cfg.pca.components and cfg.pca.file),
            traits=work("traits.parquet"),
        output:
            **pca_outputs(),
        log:
            logged("take_components"),
        threads: 1
        resources:
            mem_mb=memory(lambda wildcards, input: 20 * size_mb(input.table)),
            runtime=minutes(),
            disk_mb=disk(lambda wildcards, input: 4 * size_mb(input.table)),
        params:
            settings=settings(components=cfg.pca.components, id_column=cfg.traits.id_column),
        message:
            "Taking the given principal components"
        script:
            "../../scripts/pca/take_components.py"


rule export_components:
    input:
        components=pca_components(),
        traits=work("traits.parquet"),
    output:
        table=work("pca/pcs.tsv"),
    log:
        logged("export_components"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 200 + 6 * size_mb(input.components)),
        runtime=minutes(),
        disk_mb=disk(lambda wildcards, input: 4 * size_mb(input.components)),
    message:
        "Writing the principal components as a table"
    script:
        "../../scripts/pca/export_components.py"
