"""A methods paragraph with its references, written from the config."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version

from targwas.config.estimation import EstimationConfig
from targwas.config.pca import PcaConfig
from targwas.config.sieve import SieveConfig
from targwas.config.study import StudyConfig
from targwas.estimators.choice import EstimatorName
from targwas.estimators.methods import METHODS
from targwas.learners.catalog import LEARNERS
from targwas.report.page import Block, Notes
from targwas.results.display import counted, listed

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
    "CM": "counterfactual means",
    "ATE": "average effects",
    "AIE": "average interaction effects (on the additive scale)",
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
    study: StudyConfig,
    estimation: EstimationConfig,
    pca: PcaConfig,
    sieve: SieveConfig,
    *,
    kinds: set[str],
    components: int,
) -> list[Block]:
    """`kinds` are the types that were estimated, and `components` the PCs that were used."""
    cite = _Citations()
    sentences = [
        *_design(study, kinds, cite),
        *_adjustment(study, pca, components),
        *_estimation(estimation, cite),
        *_inference(estimation, sieve, cite),
        "Because of linkage disequilibrium, an effect need not be that of the variant itself.",
    ]
    references = [REFERENCES[name] for name in cite.used]
    return [" ".join(sentences), Notes("References", references, numbered=True)]


def _design(study: StudyConfig, kinds: set[str], cite: _Citations) -> Iterator[str]:
    estimands = listed([words for kind, words in _ESTIMANDS.items() if kind in kinds]) or "effects"
    treatments = listed(study.treatment_names)
    if study.type == "gwas":
        variants = (
            counted(len(study.variant_names), "variant") if study.variants else "each variant"
        )
        exposures = listed(study.extra_treatments)
        treatments = f"{variants} in turn" + f", with {exposures}" * bool(exposures)
    yield (
        f"We used targwas {version('targwas')}, an implementation of the TarGene method "
        f"{cite('targene')}, to estimate {estimands} of {treatments}."
    )
    yield "Genotypes were treated as categories, so that no genetic model was assumed."
    for name, groups in study.quantiles.items():
        compared = (
            f", of which {listed(study.levels[name])} were compared" if name in study.levels else ""
        )
        yield f"We cut {name} into {groups} quantile groups{compared}."
    if study.subgroups:
        yield f"Estimates were made within each of the subgroups {listed(list(study.subgroups))}."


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


def _estimators(names: tuple[EstimatorName, ...], keys: EstimationConfig, cite: _Citations) -> str:
    def learner(name: str) -> str:
        words, source = LEARNERS[name].words, LEARNERS[name].source
        library = f" of {listed(keys.learners.sl.library)}" * (name == "sl")
        return f"{words} {cite(source)}{library}" if source else words

    def method(name: str) -> str:
        words = METHODS[name].words
        return f"{words}, cross-validated {cite('cv')}" if METHODS[name].cross_validated else words

    clauses = []
    for q, g in dict.fromkeys((name.outcome_learner, name.propensity_learner) for name in names):
        own = [n.method for n in names if (n.outcome_learner, n.propensity_learner) == (q, g)]
        methods = f"{listed([method(name) for name in own])} {cite('tmle')}"
        both = f"{learner(q)} for the outcome and " + (f"{learner(g)} " if g != q else "")
        clauses.append(f"{methods}, with {both}for the propensity")
    return "; and ".join(clauses)


def _estimation(keys: EstimationConfig, cite: _Citations) -> Iterator[str]:
    if keys.screen:
        yield (
            f"Every test was first made by {_estimators(keys.first_stage().names, keys, cite)}. "
            f"Those with q ≤ {keys.screen.q_threshold:g} went on to a second stage, in which the "
            f"others counted as p = 1 {cite('stages')}."
        )
    stage = "Second-stage estimates" if keys.screen else "Estimates"
    yield f"{stage} came from {_estimators(keys.names, keys, cite)}."
    if keys.positivity:
        yield (
            "A change was estimated only if each of its cells held at least "
            f"{100 * keys.positivity:g}% of the people analysed."
        )
    if keys.propensity_bound:
        yield f"Propensities were floored at {keys.propensity_bound:g}."
    if keys.prevalence:
        shares = listed([f"{100 * share:g}% for {name}" for name, share in keys.prevalence.items()])
        yield f"Cases and controls were weighted to a prevalence of {shares} {cite('prevalence')}."


def _inference(keys: EstimationConfig, sieve: SieveConfig, cite: _Citations) -> Iterator[str]:
    yield "Standard errors and 95% intervals came from the influence curve."
    if keys.p_value == "wald":
        yield "The changes of an estimand were tested jointly by Hotelling's T²."
    else:
        yield (
            "The changes of an estimand were tested jointly by a score-type test calibrated for "
            f"small cells, with a saddlepoint approximation in the tail {cite('saddlepoint')}."
        )
    if sieve.enabled:
        yield (
            f"Results with p ≤ {sieve.p_threshold:g} were corrected for relatedness by the sieve "
            f"plateau estimator {cite('sieve')}, over {sieve.points} thresholds of genetic "
            f"distance up to {sieve.max_tau:g}, with the {sieve.plateau} rule for the plateau."
        )
    rule = "Bonferroni" if keys.multiple_testing == "bonferroni" else "Benjamini–Hochberg"
    yield f"P-values were adjusted by the {rule} method within each estimator and estimand type."
    controls = keys.negative_controls
    if controls.permute:
        yield (
            f"As negative controls we reran the study on {counted(controls.repeats, 'permutation')}"
            f" of {listed([f'each {kind}' for kind in controls.permute])}."
        )
