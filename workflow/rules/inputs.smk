rule prepare_traits:
    input:
        **trait_inputs(),
        **sample_list_inputs(),
    output:
        traits=work("traits.parquet"),
        summary=work("traits.summary.json"),
    log:
        logged("prepare_traits"),
    threads: 1
    resources:
        mem_mb=memory(traits_memory_mb),
        runtime=minutes(lambda wildcards, input: trait_tables_mb(input) / 1500),
        disk_mb=disk(traits_memory_mb),
    params:
        settings=settings(
            traits=cfg.traits.model_copy(update={"outcomes": None}),
            has_samples=[bool(file.samples) for file in GENOTYPE_FILES.all],
        ),
    message:
        "Reading the traits and matching people by ID"
    script:
        "../../scripts/inputs/prepare_traits.py"


rule count_autosomes:
    input:
        **{f"genotypes_{number}": genotype_inputs(number) for number in ALL_FILES},
    output:
        autosomes=work("autosomes.json"),
    log:
        logged("count_autosomes"),
    threads: 1
    resources:
        mem_mb=memory(300),
        runtime=minutes(len(ALL_FILES) / 10),
        disk_mb=disk(),
    params:
        settings=settings(),
    message:
        "Reading the chromosomes' names"
    script:
        "../../scripts/inputs/count_autosomes.py"


rule list_variants:
    input:
        genotypes=lambda wildcards: genotype_inputs(wildcards.number),
        autosomes=counted_autosomes(),
    output:
        variants=listed_variants("{number}"),
    log:
        logged("list_variants/{number}"),
    wildcard_constraints:
        number=r"\d+",
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 8 * variant_list_mb(input)),
        runtime=minutes(lambda wildcards, input: variant_list_mb(input) / 100),
        disk_mb=disk(lambda wildcards, input: variant_list_mb(input)),
    params:
        settings=settings(autosomes=cfg.genotypes.autosomes),
    message:
        "Listing the variants"
    script:
        "../../scripts/inputs/list_variants.py"


rule pull_variants:
    input:
        genotypes=lambda wildcards: genotype_inputs(wildcards.number),
        autosomes=counted_autosomes(),
        traits=work("traits.parquet"),
    output:
        calls=work("pulled/{number}.parquet"),
    log:
        logged("pull_variants/{number}"),
    wildcard_constraints:
        number=r"\d+",
    threads: 1
    resources:
        mem_mb=memory(search_memory_mb),
        runtime=minutes(lambda wildcards, input: variant_list_mb(input) / 100),
        disk_mb=disk(len(cfg.study.pulled_names) / 4),
    params:
        settings=settings(
            names=cfg.study.pulled_names,
            autosomes=cfg.genotypes.autosomes,
            call_threshold=cfg.genotypes.call_threshold,
        ),
    message:
        "Copying out the variants under study"
    script:
        "../../scripts/inputs/pull_variants.py"


rule convert_vcf:
    input:
        genotypes=lambda wildcards: vcf_inputs(wildcards.number),
    output:
        calls=work("converted/{number}.calls"),
        sites=work("converted/{number}.sites.parquet"),
        summary=work("converted/{number}.summary.json"),
    log:
        logged("convert_vcf/{number}"),
    wildcard_constraints:
        number=r"\d+",
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: min(vcf_text_mb(input), 500)),
        runtime=minutes(lambda wildcards, input: vcf_text_mb(input) / 1000),
        disk_mb=disk(lambda wildcards, input: 3 * size_mb(input.genotypes)),
    params:
        settings=settings(call_threshold=cfg.genotypes.call_threshold),
    message:
        "Converting VCF"
    script:
        "../../scripts/inputs/convert_vcf.py"


rule filter_variants:
    input:
        genotypes=lambda wildcards: genotype_inputs(wildcards.number),
        autosomes=counted_autosomes(),
        traits=work("traits.parquet"),
        extract=stored(cfg.genotypes.extract or []),
        exclude=stored(cfg.genotypes.exclude or []),
    output:
        variants=work("filtered/{number}.parquet"),
        summary=work("filtered/{number}.summary.json"),
    log:
        logged("filter_variants/{number}"),
    wildcard_constraints:
        number=r"\d+",
    threads: 4 if cfg.genotypes.thresholds and FILTERED_NAMES is None else 1
    resources:
        mem_mb=memory(filtering_mb),
        runtime=minutes(filtering_minutes),
        disk_mb=disk(lambda wildcards, input: variant_list_mb(input)),
    params:
        settings=settings(
            thresholds=cfg.genotypes.thresholds,
            names=FILTERED_NAMES,
            autosomes=cfg.genotypes.autosomes,
            call_threshold=cfg.genotypes.call_threshold,
        ),
    message:
        "Filtering the variants"
    script:
        "../../scripts/inputs/filter_variants.py"


rule summarise_genotypes:
    input:
        parts=genotype_summary_parts(),
    output:
        summary=work("genotypes.summary.json"),
    log:
        logged("summarise_genotypes"),
    threads: 1
    resources:
        mem_mb=memory(),
        runtime=minutes(),
        disk_mb=disk(),
    params:
        settings=settings(),
    message:
        "Counting the variants"
    script:
        "../../scripts/inputs/summarise_genotypes.py"
