"""The methods with their references, written from the config and from what was estimated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version

from targwas.config.estimation import CtmleConfig, EstimationConfig
from targwas.config.pca import PcaConfig
from targwas.config.sieve import SieveConfig
from targwas.config.study import StudyConfig
from targwas.estimators.choice import EstimatorName
from targwas.estimators.methods import METHODS
from targwas.learners.catalog import LEARNERS
from targwas.report.page import Block, Notes
from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.display import counted, listed, scale_words, threshold_text
from targwas.results.finished import FinishedStudy, Tests

REFERENCES = {
    "targene": "Labayle O, Roskams-Hieter B, Slaughter J, et al. (2025). Semiparametric efficient "
    "estimation of small genetic effects in large-scale population cohorts. Biostatistics 26(1), "
    "kxaf030. doi:10.1093/biostatistics/kxaf030",
    "tmle": "van der Laan MJ, Rose S (2011). Targeted Learning: Causal Inference for Observational "
    "and Experimental Data. Springer.",
    "cv": "Zheng W, van der Laan MJ (2010). Asymptotic theory for cross-validated targeted maximum "
    "likelihood estimation. U.C. Berkeley Division of Biostatistics Working Paper 273.",
    "xgboost": "Chen T, Guestrin C (2016). XGBoost: a scalable tree boosting system. Proceedings "
    "of the 22nd ACM SIGKDD Conference, 785–794.",
    "hal": "Benkeser D, van der Laan MJ (2016). The highly adaptive lasso estimator. IEEE "
    "International Conference on Data Science and Advanced Analytics, 689–696.",
    "sl": "van der Laan MJ, Polley EC, Hubbard AE (2007). Super Learner. Statistical Applications "
    "in Genetics and Molecular Biology 6(1).",
    "prevalence": "van der Laan MJ (2008). Estimation based on case-control designs with known "
    "prevalence probability. International Journal of Biostatistics 4(1).",
    "partially linear": "Robinson PM (1988). Root-N-consistent semiparametric regression. "
    "Econometrica 56(4), 931–954.",
    "gamma": "Svishcheva GR, Axenovich TI, Belonogova NM, van Duijn CM, Aulchenko YS (2012). Rapid "
    "variance components-based method for whole-genome association analysis. Nature Genetics "
    "44(10), 1166–1170.",
    "ctmle": "van der Laan MJ, Gruber S (2010). Collaborative double robust targeted maximum "
    "likelihood estimation. International Journal of Biostatistics 6(1).",
    "saddlepoint": "Dey R, Schmidt EM, Abecasis GR, Lee S (2017). A fast and accurate algorithm to "
    "test for binary phenotypes and its application to PheWAS. American Journal of Human Genetics "
    "101(1), 37–49.",
    "stages": "Tuglus C, van der Laan MJ (2009). Modified FDR controlling procedure for "
    "multi-stage analyses. Statistical Applications in Genetics and Molecular Biology 8(1).",
    "sieve": "Davies MM, van der Laan MJ (2014). Sieve plateau variance estimators: a new approach "
    "to confidence interval estimation for dependent data. U.C. Berkeley Division of Biostatistics "
    "Working Paper 322.",
}

_ESTIMANDS = {
    "PER_ALLELE": "per-allele effects",
    "CM": "counterfactual means",
    "ATE": "average effects",
    "AIE": "average interaction effects",
}
_TRANSFORMS = {
    "inverse_normal": "rank-based inverse normal scores (Blom's, with ties averaged)",
    "log": "natural logarithms",
}
_BOUNDS = {
    "min_maf": "a minor allele frequency",
    "min_mac": "a minor allele count",
    "min_info": "an imputation quality",
    "min_call_rate": "a call rate",
}
_LISTS = {"people": {"keep", "remove"}, "variants": {"extract", "exclude"}}
_OTHER_TOOLS = {"regenie", "LDAK"}
_SCREENS = {
    "smaller": "either test",
    "per_allele": "the per-allele test",
    "joint": "the joint test",
}


@dataclass
class _Citations:
    """Numbers references in the order in which they are first cited."""

    used: list[str] = field(default_factory=list)

    def __call__(self, name: str) -> str:
        if name not in self.used:
            self.used.append(name)
        return f"[{self.used.index(name) + 1}]"


def methods_blocks(
    study: FinishedStudy, pca: PcaConfig, components: int, filters: Mapping[str, float]
) -> list[Block]:
    """`components` is the number of PCs that were used."""
    cite, tests = _Citations(), study.tests
    paragraphs = [
        [
            *_design(tests, cite),
            *_filters(filters),
            *_estimands(tests, cite),
            *_transforms(tests.digest.transforms),
            *_adjustment(tests.design, pca, components),
            *_scores(study, cite),
        ],
        [*_estimation(tests, cite)],
        [
            *_tests(tests, cite),
            *_corrections(tests.estimation, study.sieve, cite),
            *_loci(study),
            "Because of linkage disequilibrium, an effect need not be that of the variant itself.",
        ],
    ]
    references = [REFERENCES[name] for name in cite.used]
    return [*map(" ".join, paragraphs), Notes("References", references, numbered=True)]


def _design(tests: Tests, cite: _Citations) -> Iterator[str]:
    study = tests.design
    named = [words for kind, words in _ESTIMANDS.items() if kind in tests.kinds]
    treatments = listed(study.treatment_names)
    if study.type == "gwas":
        variants = (
            counted(len(study.variant_names), "variant") if study.variants else "each variant"
        )
        exposures = listed(study.extra_treatments)
        treatments = f"{variants} in turn" + f", with {exposures}" * bool(exposures)
    yield (
        f"We used targwas {version('targwas')}, an implementation of the TarGene method "
        f"{cite('targene')}, to estimate {listed(named) or 'effects'} of {treatments}."
    )
    for name, groups in study.quantiles.items():
        compared = (
            f", of which {listed(study.levels[name])} were compared" if name in study.levels else ""
        )
        yield f"We cut {name} into {groups} quantile groups{compared}."
    if study.subgroups:
        yield f"Estimates were made within each of the subgroups {listed(list(study.subgroups))}."


def _filters(filters: Mapping[str, float]) -> Iterator[str]:
    bounds = [
        f"{words} of at least {filters[key]:g}" for key, words in _BOUNDS.items() if key in filters
    ]
    if bounds:
        yield f"Variants had, in the cohort, {listed(bounds)}."
    if chosen := [who for who, keys in _LISTS.items() if keys & set(filters)]:
        yield f"{listed(chosen).capitalize()} were included or excluded by lists."


def _estimands(tests: Tests, cite: _Citations) -> Iterator[str]:
    scales = {
        kind: sorted({key.scale for key in tests.digest.series if key.type == kind})
        for kind in _ESTIMANDS
    }
    if scales["PER_ALLELE"]:
        odds = " or, for a binary trait, its log odds ratio" * (
            "odds_ratio" in scales["PER_ALLELE"]
        )
        yield (
            "The per-allele effect was the slope on the count or dosage of the minor allele in a "
            f"partially linear model {cite('partially linear')}{odds}."
        )
    if tests.kinds != {"PER_ALLELE"}:
        lead = "For the other estimands, genotypes" if scales["PER_ALLELE"] else "Genotypes"
        yield f"{lead} were treated as categories, so that no genetic model was assumed."
    for kind in ("ATE", "AIE"):
        if scales[kind] and (kind == "AIE" or scales[kind] != [DIFFERENCE_SCALE]):
            words = listed([f"the {scale_words(scale)} scale" for scale in scales[kind]])
            yield f"The {_ESTIMANDS[kind]} were on {words}."
    if any(scale != DIFFERENCE_SCALE for scale in scales["ATE"] + scales["AIE"]):
        yield "Their ratios compared risks, or odds, that were averaged over the people."


def _transforms(transforms: dict[str, str]) -> Iterator[str]:
    for transform, words in _TRANSFORMS.items():
        if traits := [trait for trait, own in transforms.items() if own == transform]:
            yield f"We replaced {listed(traits)} by {words}."


def _adjustment(study: StudyConfig, pca: PcaConfig, components: int) -> Iterator[str]:
    pcs = counted(components, "genetic principal component") if components else ""
    confounders = listed([*filter(None, [pcs]), *study.extra_confounders])
    yield f"We adjusted for {confounders}." if confounders else "No confounder was shared by all."
    if components and pca.file:
        yield "The components were computed beforehand."
    elif components:
        yield (
            f"The components came from variants with a minor allele frequency of at least "
            f"{pca.min_maf:g}, pruned to r² ≤ {pca.prune_r2:g} in windows of {pca.prune_window:,}"
            + (
                ", leaving out the tested variant's chromosome wherever others remained."
                if study.type == "gwas"
                else f", leaving out those within {pca.flank_kb:,} kb of a variant under study."
            )
        )
    if study.outcome_extra_covariates:
        yield f"The outcome model also included {listed(study.outcome_extra_covariates)}."
    shared = {*study.extra_confounders, *study.outcome_extra_covariates}
    if further := [name for name in study.adjustment_names if name not in shared]:
        yield f"Individual estimands were also adjusted for {listed(further)}."


def _scores(study: FinishedStudy, cite: _Citations) -> Iterator[str]:
    def traits(kind: str) -> str:
        used = study.scored(kind)["trait"].unique().tolist()
        every = {key.trait for key in study.tests.digest.series} <= set(used)
        return "each trait" if every else listed(used)

    if len(polygenic := study.scored("polygenic")):
        models = polygenic["model"].unique().tolist()
        source = (
            f"from {listed(models)}"
            if set(models) <= _OTHER_TOOLS
            else "predicted out of fold by a Bayesian whole-genome regression whose prior was "
            "chosen on held-out people"
        )
        yield (
            f"The outcome model of {traits('polygenic')} included a polygenic score, {source}, "
            "with the tested chromosomes left out."
        )
        if (polygenic["shrinkage"] != 1).any():
            yield (
                "Estimates and variances were corrected for the shrinkage that relatives cause in "
                f"such a score {cite('gamma')}; estimands that allow no such correction went "
                "without it."
            )
    if len(covariates := study.scored("covariates")):
        learners = [
            _learner(name, study.tests.estimation, cite) for name in covariates["model"].unique()
        ]
        yield (
            f"The outcome model of {traits('covariates')} included its out-of-fold prediction from "
            f"the confounders and covariates, by {listed(learners)}."
        )


def _learner(name: str, keys: EstimationConfig, cite: _Citations) -> str:
    words, source = LEARNERS[name].words, LEARNERS[name].source
    library = f" of {listed(keys.learners.sl.library)}" * (name == "sl")
    return f"{words} {cite(source)}{library}" if source else words


def _estimators(
    names: tuple[EstimatorName, ...], keys: EstimationConfig, cite: _Citations, *, of_cells: bool
) -> str:
    def learner(name: str) -> str:
        return _learner(name, keys, cite)

    def method(name: str) -> str:
        words = METHODS[name].words
        return f"{words}, cross-validated {cite('cv')}" if METHODS[name].cross_validated else words

    clauses = []
    for q, g in dict.fromkeys((name.outcome_learner, name.propensity_learner) for name in names):
        own = [n.method for n in names if (n.outcome_learner, n.propensity_learner) == (q, g)]
        methods = "a regression of the trait's residuals on the genotype's"
        if of_cells:
            methods = f"{listed([method(name) for name in own])} {cite('tmle')}"
        both = f"{learner(q)} for the outcome and " + (f"{learner(g)} " if g != q else "")
        clauses.append(f"{methods}, with {both}for the {'propensity' if of_cells else 'genotype'}")
    return "; and ".join(clauses)


def _estimation(tests: Tests, cite: _Citations) -> Iterator[str]:
    keys, of_cells = tests.estimation, tests.kinds != {"PER_ALLELE"}

    def fitted(names: tuple[EstimatorName, ...]) -> str:
        return _estimators(names, keys, cite, of_cells=of_cells)

    if keys.screen:
        both = {"PER_ALLELE", "ATE"} <= tests.kinds
        yield (
            f"Every test was first made by {fitted(keys.first_stage().names)}. "
            f"Those with q ≤ {keys.screen.q_threshold:g}"
            + f" in {_SCREENS[keys.screen.by]} of their variant and trait" * both
            + f" went on to a second stage, in which the others counted as p = 1 {cite('stages')}."
        )
    stage = "Second-stage estimates" if keys.screen else "Estimates"
    yield f"{stage} came from {fitted(keys.names)}."
    if keys.collaboration:
        yield from _collaboration(keys.collaboration, tests.design, cite)
    if of_cells and "PER_ALLELE" in tests.kinds:
        yield "The per-allele effect used the same learners, and needs no targeting step."
    if of_cells and keys.positivity:
        yield (
            "A change was estimated only if each of its cells held at least "
            f"{100 * keys.positivity:g}% of the people analysed."
        )
    if of_cells and keys.propensity_bound:
        yield f"Propensities were floored at {keys.propensity_bound:g}."
    if keys.prevalence:
        shares = listed([f"{100 * share:g}% for {name}" for name, share in keys.prevalence.items()])
        yield f"Cases and controls were weighted to a prevalence of {shares} {cite('prevalence')}."
    if keys.missing_outcomes == "weight":
        yield (
            "People whose trait was measured were weighted by the inverse of their estimated "
            "probability of being measured, so that effects are those in the whole cohort. This "
            "assumes that traits are missing at random given the treatments and covariates."
        )


def _collaboration(keys: CtmleConfig, study: StudyConfig, cite: _Citations) -> Iterator[str]:
    named = listed(study.confounder_names if keys.candidates is None else keys.candidates)
    window = 1000 if keys.window_kb is None else keys.window_kb
    neighbours = (
        f"the up to {keys.max_neighbours:,} variants within {window:,.10g} kb that were most "
        "correlated with the one under study"
    ) * bool(window)
    joint = " and " if keys.window_kb is not None else " and, unless a variant was among those, "
    yield (
        f"Collaborative TMLE {cite('ctmle')} always kept the principal components, and chose among "
        f"{joint.join(filter(None, [named, neighbours])) or 'no further candidates'}."
    )
    yield (
        "Its outcome model took the candidates that predicted the trait or could explain the "
        "signal away, and its propensity those that lowered the cross-validated loss. Candidates "
        "too tightly linked to the variant were set aside. Its intervals do not allow for this "
        "selection."
    )


def _tests(tests: Tests, cite: _Citations) -> Iterator[str]:
    of_cells = tests.kinds != {"PER_ALLELE"}
    if tests.estimation.p_value == "wald":
        yield "Standard errors, 95% intervals and Wald's p-values came from the influence curve."
        if of_cells:
            yield "The changes of an estimand were tested jointly by Hotelling's T²."
        return
    yield "Standard errors came from the influence curve."
    if "PER_ALLELE" in tests.kinds:
        laws = {
            DIFFERENCE_SCALE: "the permutation distribution of its robust t statistic",
            "odds_ratio": "the distribution of the logistic score, for a binary trait",
        }
        scales = {key.scale for key in tests.digest.series if key.type == "PER_ALLELE"}
        named = ", or to ".join(law for scale, law in laws.items() if scale in scales)
        yield (
            f"The per-allele effect was tested by a saddlepoint approximation "
            f"{cite('saddlepoint')} to {named}."
        )
    if of_cells:
        yield (
            "The changes of an estimand were tested jointly by a calibrated test of the cells' "
            "doubly robust means, in which each cell has its own variance and a saddlepoint "
            "approximation to its distribution."
        )
    yield "The 95% intervals were those that agree with the calibrated p-values."


def _corrections(keys: EstimationConfig, sieve: SieveConfig, cite: _Citations) -> Iterator[str]:
    if sieve.enabled:
        yield (
            f"Results with p ≤ {sieve.p_threshold:g} were corrected for relatedness by the sieve "
            f"plateau estimator {cite('sieve')}, over {sieve.points} thresholds of genetic "
            f"distance up to {sieve.max_tau:g}, with the {sieve.plateau} rule for the plateau."
        )
    rule = "Bonferroni" if keys.multiple_testing == "bonferroni" else "Benjamini–Hochberg"
    yield (
        f"P-values were adjusted by the {rule} method within each estimator, estimand type and "
        "scale."
    )
    controls = keys.negative_controls
    if controls.permute:
        yield (
            f"As negative controls we reran the study on {counted(controls.repeats, 'permutation')}"
            f" of {listed([f'each {kind}' for kind in controls.permute])}."
        )


def _loci(study: FinishedStudy) -> Iterator[str]:
    rule = study.report.loci
    if study.tests.locus_of:
        yield (
            f"Variants with p ≤ {threshold_text(rule.p_threshold)} were clumped into loci, at "
            f"r² ≥ {rule.r2:g} in the cohort and within {rule.window_kb:,} kb of the lead."
        )
