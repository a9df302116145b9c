rule grm:
    input:
        result("grm/relatedness.grm.sp"),
        lambda wildcards: warn_about_grm(),


if GIVEN_GRM:

    checkpoint plan_grm:
        input:
            matrix=GRM_FILES["matrix"],
            ids=stored(GIVEN_GRM.ids),
            traits=work("traits.parquet"),
        output:
            plan=GRM_FILES["plan"],
            legend=GRM_FILES["legend"],
        log:
            logged("plan_grm"),
        threads: 1
        resources:
            mem_mb=memory(lambda wildcards, input: 20 * size_mb(input.ids)),
            runtime=minutes(1),
            disk_mb=disk(10),
        params:
            settings=settings(source=GIVEN_GRM.source),
        message:
            "Finding the GRM's people in the cohort"
        script:
            "../../scripts/relatedness/match_grm.py"

else:

    checkpoint plan_grm:
        input:
            **{f"genotypes_{number}": genotype_inputs(number) for number in PCA_FILES},
            pruned=pruned_variants(),
            traits=work("traits.parquet"),
        output:
            **GRM_FILES,
        log:
            logged("plan_grm"),
        threads: 1
        resources:
            mem_mb=memory(lambda wildcards, input: 200 + 20 * size_mb(input.pruned)),
            runtime=minutes(lambda wildcards, input: min(input.size_mb / 2000, 60)),
            disk_mb=disk(lambda wildcards, input: min(input.size_mb, 50_000)),
        params:
            settings=settings(call_threshold=cfg.genotypes.call_threshold),
        message:
            "Packing the variants for the GRM"
        script:
            "../../scripts/relatedness/pack_grm.py"


rule reduce_grm:
    input:
        **GRM_FILES,
    output:
        pairs=work("grm/parts/{part}.npz"),
    log:
        logged("reduce_grm/{part}"),
    wildcard_constraints:
        part=r"\d+",
    threads: 1
    resources:
        mem_mb=memory(grm_part_mb),
        runtime=minutes(grm_part_minutes),
        disk_mb=disk(grm_stored_mb),
    params:
        settings=settings(max_tau=cfg.sieve.max_tau, max_pairs=cfg.sieve.max_pairs),
    message:
        "Finding related pairs"
    script:
        "../../scripts/relatedness/reduce_grm.py"


checkpoint summarise_grm:
    input:
        plan=GRM_FILES["plan"],
        parts=lambda wildcards: grm_parts(),
    output:
        summary=work("grm/summary.json"),
        stage=work("grm/stage.json"),
    log:
        logged("summarise_grm"),
    threads: 1
    resources:
        mem_mb=memory(largest_part_mb),
        runtime=minutes(1),
        disk_mb=disk(),
    params:
        settings=settings(max_tau=cfg.sieve.max_tau),
    message:
        "Counting related pairs"
    script:
        "../../scripts/relatedness/summarise_grm.py"


rule export_grm:
    input:
        plan=GRM_FILES["plan"],
        legend=GRM_FILES["legend"],
        parts=lambda wildcards: grm_parts(),
        traits=work("traits.parquet"),
    output:
        matrix=result("grm/relatedness.grm.sp"),
        ids=result("grm/relatedness.grm.id"),
    log:
        logged("export_grm"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 200 + 2 * largest_part_mb(wildcards, input)),
        runtime=minutes(lambda wildcards, input: size_mb(input.parts) / 1000),
        disk_mb=disk(lambda wildcards, input: 3 * size_mb(input.parts)),
    params:
        settings=settings(),
    message:
        "Writing the GRM"
    script:
        "../../scripts/relatedness/export_grm.py"


rule sieve_stored_pairs:
    input:
        unpack(lambda wildcards: study_inputs(wildcards.chunk)),
        estimates=piece("{chunk}", "estimates"),
        tests=piece("{chunk}", "tests"),
        parts=lambda wildcards: grm_parts(leaving_out=unstored_parts()),
        grm=work("grm/summary.json"),
        grm_plan=GRM_FILES["plan"],
    output:
        sums=sieve_sums("{chunk}"),
        scores=transient(sieve_scores("{chunk}")),
    log:
        logged("sieve_stored_pairs/{chunk}"),
    wildcard_constraints:
        chunk=CHUNK_NAME,
    threads: 1
    resources:
        mem_mb=memory(sieve_chunk_mb),
        runtime=minutes(sieve_chunk_minutes),
        disk_mb=disk(sieve_chunk_disk),
    params:
        settings=sieve_chunk_settings,
    message:
        "Summing over related pairs"
    script:
        "../../scripts/relatedness/sieve_stored_pairs.py"


rule sieve_unstored_pairs:
    input:
        **GRM_FILES,
        sums=lambda wildcards: [sieve_sums(chunk.name) for chunk in study_chunks()],
        scores=lambda wildcards: [sieve_scores(chunk.name) for chunk in study_chunks()],
    output:
        sums=work("sieve/unstored/{part}.npz"),
    log:
        logged("sieve_unstored_pairs/{part}"),
    wildcard_constraints:
        part=r"\d+",
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: grm_part_mb(wildcards, input) + size_mb(input.sums)),
        runtime=minutes(unstored_minutes),
        disk_mb=disk(lambda wildcards, input: size_mb(input.sums)),
    params:
        settings=lambda wildcards: settings(
            chunks=[chunk.name for chunk in study_chunks()], **sieve_grid()
        ),
    message:
        "Summing over pairs too many to store"
    script:
        "../../scripts/relatedness/sieve_unstored_pairs.py"


rule sieve_correct:
    input:
        estimates=piece("{chunk}", "estimates"),
        tests=piece("{chunk}", "tests"),
        sums=sieve_sums("{chunk}"),
        unstored=lambda wildcards: [work(f"sieve/unstored/{part}.npz") for part in unstored_parts()],
    output:
        estimates=sieve_piece("{chunk}", "estimates"),
        tests=sieve_piece("{chunk}", "tests"),
        curves=sieve_piece("{chunk}", "curves"),
    log:
        logged("sieve_correct/{chunk}"),
    wildcard_constraints:
        chunk=CHUNK_NAME,
    threads: 1
    resources:
        mem_mb=memory(
            lambda wildcards, input: 10 * size_mb(input.estimates, input.tests, input.sums)
        ),
        runtime=minutes(lambda wildcards, input: size_mb(input.sums) / 100),
        disk_mb=disk(lambda wildcards, input: 2 * size_mb(input.estimates, input.tests, input.sums)),
    params:
        settings=settings(
            plateau=cfg.sieve.plateau, shrunk=cfg.scores.polygenic is True, **sieve_grid()
        ),
    message:
        "Correcting for relatedness"
    script:
        "../../scripts/relatedness/sieve_correct.py"


rule merge_sieve_curves:
    input:
        pieces=lambda wildcards: sieve_pieces("curves"),
    output:
        table=result("sieve_curves.parquet"),
        twin=result("sieve_curves.tsv.gz"),
        stage=work("sieve/stage.json"),
    log:
        logged("merge_sieve_curves"),
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards, input: 200 + min(30 * size_mb(input.pieces), 2000)),
        runtime=minutes(lambda wildcards, input: size_mb(input.pieces) / 50),
        disk_mb=disk(lambda wildcards, input: 5 * size_mb(input.pieces)),
    params:
        settings=settings(max_tau=cfg.sieve.max_tau),
    message:
        "Merging the variance curves"
    script:
        "../../scripts/relatedness/merge_sieve_curves.py"
