if cfg.scores.polygenic is True:

    rule pack_variants:
        input:
            unpack(packing_inputs),
        output:
            quads=work("scores/variants/{cohort}/{part}.quads"),
            layout=work("scores/variants/{cohort}/{part}.npz"),
        log:
            logged("pack_variants/{cohort}/{part}"),
        wildcard_constraints:
            cohort=DIGEST,
            part=r"all|\d+",
        threads: 1
        resources:
            **asked_for(packing_cost),
        params:
            settings=packing_settings,
        message:
            "Packing the variants for the polygenic scores"
        script:
            "../../scripts/scores/pack_variants.py"

    # A batch's name is a digest of its traits' values, so a new plan or table leaves it be.
    rule fit_polygenic:
        input:
            unpack(packed_variants),
            plan=ancient(score_plan()),
            traits=ancient(work("traits.parquet")),
        output:
            scores=work("scores/polygenic/{batch}.npz"),
        log:
            logged("fit_polygenic/{batch}"),
        wildcard_constraints:
            batch=DIGEST,
        threads: batch_threads
        resources:
            **asked_for(batch_cost(score_costs.fitting_cost)),
        params:
            settings=settings(seed=cfg.seed),
        message:
            "Predicting the traits from the whole genome"
        script:
            "../../scripts/scores/fit_polygenic.py"

    rule assess_polygenic:
        input:
            unpack(packed_variants),
            scores=work("scores/polygenic/{batch}.npz"),
            plan=score_plan(),
            traits=work("traits.parquet"),
            pcs=pca_components(),
        output:
            records=work("scores/polygenic/{batch}.json"),
        log:
            logged("assess_polygenic/{batch}"),
        wildcard_constraints:
            batch=DIGEST,
        threads: batch_threads
        resources:
            **asked_for(batch_cost(score_costs.probing_cost)),
        params:
            settings=settings(seed=cfg.seed),
        message:
            "Measuring the polygenic scores"
        script:
            "../../scripts/scores/assess_polygenic.py"


if cfg.scores.given:

    rule take_predictions:
        input:
            predictions=given_predictions,
            plan=score_plan(),
            traits=work("traits.parquet"),
            pcs=pca_components(),
        output:
            scores=work("scores/given.npz"),
            records=work("scores/given.json"),
        log:
            logged("take_predictions"),
        threads: 1
        resources:
            **asked_for(given_cost),
        params:
            settings=lambda wildcards: settings(outcomes=list(score_batches().given)),
        message:
            "Reading the given predictions"
        script:
            "../../scripts/scores/take_predictions.py"


if cfg.scores.covariates:

    rule fit_covariates:
        input:
            plan=ancient(score_plan()),
            traits=ancient(work("traits.parquet")),
            pcs=pca_components(),
        output:
            scores=work("scores/covariates/{batch}.npz"),
            records=work("scores/covariates/{batch}.json"),
        log:
            logged("fit_covariates/{batch}"),
        wildcard_constraints:
            batch=DIGEST,
        threads: 1
        resources:
            **asked_for(covariate_cost),
        params:
            settings=settings(
                learner=cfg.scores.covariates, learners=cfg.estimation.learners, seed=cfg.seed
            ),
        message:
            "Predicting the traits from the covariates"
        script:
            "../../scripts/scores/fit_covariates.py"


if cfg.scores.wanted:

    rule summarise_scores:
        input:
            records=lambda wildcards: score_files("records"),
        output:
            table=score_tables()[0],
            summary=score_summaries()[0],
        log:
            logged("summarise_scores"),
        threads: 1
        resources:
            mem_mb=memory(),
            runtime=minutes(),
            disk_mb=disk(),
        params:
            settings=settings(),
        message:
            "Listing the scores"
        script:
            "../../scripts/scores/summarise_scores.py"
