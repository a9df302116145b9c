"""The result tables: each column's name, type and meaning, defined once."""

from dataclasses import dataclass
from typing import Literal

#: Stored in each table's metadata under `FORMAT_KEY`. Raise it when a column changes meaning.
FORMAT_VERSION = 1
FORMAT_KEY = "targwas.format_version"

Kind = Literal["text", "integer", "number", "numbers"]


@dataclass(frozen=True)
class Column:
    """`discloses_count` says whether a number of people can be read or worked out from it."""

    name: str
    kind: Kind
    meaning: str
    discloses_count: bool = True


def plain(name: str, kind: Kind, meaning: str) -> Column:
    """A column that discloses no count of people. Only these are copied to `shareable/`."""
    return Column(name, kind, meaning, discloses_count=False)


def counts(name: str, kind: Kind, meaning: str) -> Column:
    """A column that holds a count of people, or from which one follows."""
    return Column(name, kind, meaning, discloses_count=True)


SUBGROUP = plain("subgroup", "text", "The subgroup analysed; empty for the whole cohort.")

IDENTITY = (
    plain("estimand_id", "text", "Names the joint estimand and its outcome; joins the tables."),
    plain("type", "text", "CM, ATE, AIE, PER_ALLELE or, in `estimates`, ALLELIC_DIFFERENCE."),
    plain("outcome", "text", "The trait."),
    plain("treatments", "text", "The variants and exposures, joined with `;`."),
    plain("chromosome", "text", "Chromosome of the first variant among the treatments."),
    plain("position", "integer", "Its base-pair position; empty if it is unplaced."),
    SUBGROUP,
    plain("estimator", "text", "One estimator, spelled as in the config."),
    counts("n", "integer", "People analysed: complete in every variable used."),
)

P_VALUES = (
    plain("p_value", "number", "The calibrated p-value."),
    plain("neg_log10_p", "number", "−log10 of `p_value`; it does not underflow."),
    plain("p_wald", "number", "The paper's p-value: Wald's t, or Hotelling's T² in `tests`."),
    plain("neg_log10_p_wald", "number", "−log10 of `p_wald`."),
)

FLAGS = plain("flags", "text", "Reasons for care, joined with `;`; empty if there is none.")

#: The `scale` of a row that names none.
DIFFERENCE_SCALE = "difference"

SCALE = plain("scale", "text", "`difference`, `risk_ratio` or `odds_ratio`.")
TRANSFORM = plain("transform", "text", "The trait's: `inverse_normal`, `log` or empty.")

_CONTEXT = (
    SCALE,
    TRANSFORM,
    counts("n_averaged", "integer", "People averaged over; above `n` if outcomes were weighted."),
    counts(
        "call_rate", "number", "Share of the cohort with a call or dosage of the first variant."
    ),
    plain("info", "number", "Its imputation quality; empty for hard calls."),
    plain("ctmle_chosen", "text", "The candidates that `ctmle` adjusted for, joined with `;`."),
    plain("ctmle_linked", "text", "Those too tightly linked to the variant to be told from it."),
)

_CALIBRATED_INTERVAL = (
    plain(
        "ci_low_calibrated", "number", "Lower end of the 95% interval that agrees with `p_value`."
    ),
    plain("ci_high_calibrated", "number", "Its upper end."),
)

_SIEVE_CALIBRATED_INTERVAL = (
    plain("ci_low_calibrated_sieve", "number", "Lower end of the one that agrees with `p_sieve`."),
    plain("ci_high_calibrated_sieve", "number", "Its upper end."),
)

#: A piece, or a table of version 0.1, may lack these. They are then empty.
OPTIONAL = {
    column.name: column
    for column in (*_CONTEXT, *_CALIBRATED_INTERVAL, *_SIEVE_CALIBRATED_INTERVAL)
}

ESTIMATES = (
    *IDENTITY,
    plain("control", "text", "Each treatment's level before the change; empty for a CM."),
    plain("case", "text", "Each treatment's level after the change."),
    plain("estimate", "number", "In the trait's units or as a risk; on a ratio scale, the log."),
    plain("std_error", "number", "Its standard error, from the influence curve."),
    plain("ci_low", "number", "Lower end of the 95% Wald interval."),
    plain("ci_high", "number", "Upper end of the 95% Wald interval."),
    *P_VALUES,
    plain("plug_in", "number", "The estimate from the outcome model alone, before targeting."),
    counts("min_cell_count", "integer", "People in the smallest cell of the contrast."),
    counts("min_cell_cases", "integer", "Fewest cases in a cell; empty for a continuous trait."),
    counts("min_cell_ess", "number", "Smallest effective size (Σw)²/Σw² of a cell, w being 1/g."),
    counts("n_floored", "integer", "People in the contrast's cells whose propensity was floored."),
    FLAGS,
    *_CALIBRATED_INTERVAL,
    *_CONTEXT,
)

TESTS = (
    *IDENTITY,
    counts("minor_allele_frequency", "number", "Of the first variant, in the cohort."),
    plain("df", "integer", "Linearly independent components in the joint test."),
    *P_VALUES,
    plain("q_value", "number", "P-value adjusted within one estimator, type and scale."),
    plain("covariance", "numbers", "The components' covariance, row by row, as in `estimates`."),
    FLAGS,
    *_CONTEXT,
)

SKIPPED = (
    plain("outcome", "text", "The trait; empty where the reason holds for every trait."),
    plain("treatments", "text", "The variants and exposures; empty where it holds for all."),
    SUBGROUP,
    plain("type", "text", "CM, ATE, AIE or PER_ALLELE; empty where it holds for every type."),
    plain("control", "text", "Set where one component was skipped and not the whole estimand."),
    plain("case", "text", "As `control`."),
    plain("estimator", "text", "Set where only one estimator failed."),
    counts("reason", "text", "Why: a short cause, then `: ` and the details."),
    plain("scale", "text", "The estimand's scale; empty where it holds for every scale."),
)

PERMUTATION = (
    plain("permuted", "text", "What was shuffled among the people: `trait` or `variant`."),
    plain("permutation", "integer", "Which repeat, from 1."),
)

NEGATIVE_CONTROLS = (*TESTS, *PERMUTATION)

TAU = plain("tau_sieve", "number", "The genetic distance at which the variance curve was read.")

SIEVE_P_VALUES = (
    plain("p_sieve", "number", "`p_value`, corrected for relatedness."),
    plain("neg_log10_p_sieve", "number", "−log10 of `p_sieve`."),
    plain("p_wald_sieve", "number", "`p_wald`, corrected for relatedness."),
    plain("neg_log10_p_wald_sieve", "number", "−log10 of `p_wald_sieve`."),
)

#: Added to `ESTIMATES` and `TESTS` by the sieve; empty in the rows that it did not need to correct.
SIEVE_ESTIMATES = (
    plain("std_error_sieve", "number", "The standard error, corrected for relatedness."),
    plain("ci_low_sieve", "number", "Lower end of its 95% Wald interval."),
    plain("ci_high_sieve", "number", "Upper end of its 95% Wald interval."),
    *SIEVE_P_VALUES,
    TAU,
    *_SIEVE_CALIBRATED_INTERVAL,
)

SIEVE_TESTS = (
    *SIEVE_P_VALUES,
    TAU,
    plain("covariance_sieve", "numbers", "`covariance`, corrected for relatedness."),
)

_LOCUS_KEYS = ("type", "outcome", "subgroup", "estimator")

LOCI = (
    plain("lead", "text", "The variant with the smallest p-value."),
    plain("chromosome", "text", "Its chromosome."),
    plain("position", "integer", "Its base-pair position; empty if it is unplaced."),
    plain("start", "integer", "The position of the first member."),
    plain("end", "integer", "The position of the last member."),
    *(column for column in IDENTITY if column.name in _LOCUS_KEYS),
    SCALE,
    TRANSFORM,
    plain("treatments", "text", "The lead and, for an interaction, its partners, as in `tests`."),
    plain("estimand_id", "text", "That of the lead's test; joins `tests` and `estimates`."),
    plain("p_value", "number", "The lead's p-value, from the column that ranks the results."),
    plain("neg_log10_p", "number", "−log10 of `p_value`."),
    plain("q_value", "number", "The lead's, as in `tests`."),
    plain("n_variants", "integer", "Significant variants in the locus, the lead among them."),
    plain("members", "text", "Their names, the lead and then strongest first, joined with `;`."),
)

_CURVE_KEYS = ("estimand_id", "type", "outcome", "treatments", "estimator", "control", "case")

SIEVE_CURVES = (
    *(column for column in ESTIMATES if column.name in _CURVE_KEYS),
    TAU,
    plain("tau", "numbers", "The grid of genetic distances."),
    plain("variance_ratio", "numbers", "The variance at each `tau`, over the uncorrected one."),
)


@dataclass(frozen=True)
class Ranking:
    """The columns that drive `q_value`, hits and plots. An empty cell counts as p = 1."""

    p: str
    neg_log10_p: str


def ranking(p_value: Literal["calibrated", "wald"], *, sieve: bool) -> Ranking:
    stem = "p" + ("_wald" if p_value == "wald" else "") + ("_sieve" if sieve else "")
    return Ranking("p_value" if stem == "p" else stem, f"neg_log10_{stem}")
