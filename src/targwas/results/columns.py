"""The result tables: each column's name, type and meaning, defined once."""

from dataclasses import dataclass
from typing import Literal

#: Stored in each table's metadata under `FORMAT_KEY`. Raise it when a column changes meaning.
FORMAT_VERSION = 1
FORMAT_KEY = "targwas.format_version"

Kind = Literal["text", "integer", "number", "numbers"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str


SUBGROUP = Column("subgroup", "text", "The subgroup analysed; empty for the whole cohort.")

IDENTITY = (
    Column("estimand_id", "text", "Names the joint estimand and its outcome; joins the tables."),
    Column("type", "text", "CM, ATE, AIE or, in `estimates`, ALLELIC_DIFFERENCE."),
    Column("outcome", "text", "The trait."),
    Column("treatments", "text", "The variants and exposures, joined with `;`."),
    Column("chromosome", "text", "Chromosome of the first variant among the treatments."),
    Column("position", "integer", "Its base-pair position; empty if it is unplaced."),
    SUBGROUP,
    Column("estimator", "text", "One estimator, spelled as in the config."),
    Column("n", "integer", "People analysed: complete in every variable used."),
)

P_VALUES = (
    Column("p_value", "number", "The calibrated p-value."),
    Column("neg_log10_p", "number", "−log10 of `p_value`; it does not underflow."),
    Column("p_wald", "number", "The paper's p-value: Wald's t, or Hotelling's T² in `tests`."),
    Column("neg_log10_p_wald", "number", "−log10 of `p_wald`."),
)

FLAGS = Column("flags", "text", "Reasons for care, joined with `;`; empty if there is none.")

ESTIMATES = (
    *IDENTITY,
    Column("control", "text", "Each treatment's level before the change; empty for a CM."),
    Column("case", "text", "Each treatment's level after the change."),
    Column("estimate", "number", "The targeted estimate, in the trait's units or as a risk."),
    Column("std_error", "number", "Its standard error, from the influence curve."),
    Column("ci_low", "number", "Lower end of the 95% Wald interval."),
    Column("ci_high", "number", "Upper end of the 95% Wald interval."),
    *P_VALUES,
    Column("plug_in", "number", "The estimate from the outcome model alone, before targeting."),
    Column("min_cell_count", "integer", "People in the smallest cell of the contrast."),
    Column("min_cell_cases", "integer", "Fewest cases in a cell; empty for a continuous trait."),
    Column("min_cell_ess", "number", "Smallest effective size (Σw)²/Σw² of a cell, w being 1/g."),
    Column("n_floored", "integer", "People in the contrast's cells whose propensity was floored."),
    FLAGS,
)

TESTS = (
    *IDENTITY,
    Column("minor_allele_frequency", "number", "Of the first variant, in the cohort."),
    Column("df", "integer", "Linearly independent components in the joint test."),
    *P_VALUES,
    Column("q_value", "number", "P-value adjusted over the tests of one estimator and type."),
    Column("covariance", "numbers", "The components' covariance, row by row, as in `estimates`."),
    FLAGS,
)

SKIPPED = (
    Column("outcome", "text", "The trait; empty where the reason holds for every trait."),
    Column("treatments", "text", "The variants and exposures; empty where it holds for all."),
    SUBGROUP,
    Column("type", "text", "CM, ATE or AIE; empty where it holds for every type."),
    Column("control", "text", "Set where one component was skipped and not the whole estimand."),
    Column("case", "text", "As `control`."),
    Column("estimator", "text", "Set where only one estimator failed."),
    Column("reason", "text", "Why: a short cause, then `: ` and the details."),
)

PERMUTATION = (
    Column("permuted", "text", "What was shuffled among the people: `trait` or `variant`."),
    Column("permutation", "integer", "Which repeat, from 1."),
)

NEGATIVE_CONTROLS = (*TESTS, *PERMUTATION)

TAU = Column("tau_sieve", "number", "The genetic distance at which the variance curve was read.")

SIEVE_P_VALUES = (
    Column("p_sieve", "number", "`p_value`, corrected for relatedness."),
    Column("neg_log10_p_sieve", "number", "−log10 of `p_sieve`."),
    Column("p_wald_sieve", "number", "`p_wald`, corrected for relatedness."),
    Column("neg_log10_p_wald_sieve", "number", "−log10 of `p_wald_sieve`."),
)

#: Added to `ESTIMATES` and `TESTS` by the sieve; empty in the rows that it did not need to correct.
SIEVE_ESTIMATES = (
    Column("std_error_sieve", "number", "The standard error, corrected for relatedness."),
    Column("ci_low_sieve", "number", "Lower end of its 95% Wald interval."),
    Column("ci_high_sieve", "number", "Upper end of its 95% Wald interval."),
    *SIEVE_P_VALUES,
    TAU,
)

SIEVE_TESTS = (
    *SIEVE_P_VALUES,
    TAU,
    Column("covariance_sieve", "numbers", "`covariance`, corrected for relatedness."),
)

_CURVE_KEYS = ("estimand_id", "type", "outcome", "treatments", "estimator", "control", "case")

SIEVE_CURVES = (
    *(column for column in ESTIMATES if column.name in _CURVE_KEYS),
    TAU,
    Column("tau", "numbers", "The grid of genetic distances."),
    Column("variance_ratio", "numbers", "The variance at each `tau`, over the uncorrected one."),
)


@dataclass(frozen=True)
class Ranking:
    """The columns that drive `q_value`, hits and plots. An empty cell counts as p = 1."""

    p: str
    neg_log10_p: str


def ranking(p_value: Literal["calibrated", "wald"], *, sieve: bool) -> Ranking:
    stem = "p" + ("_wald" if p_value == "wald" else "") + ("_sieve" if sieve else "")
    return Ranking("p_value" if stem == "p" else stem, f"neg_log10_{stem}")
