"""The tables of the `simulate` target."""

from targwas.results.columns import Column

_ESTIMAND = (
    Column("estimand_id", "text", "As in the study's own tables."),
    Column("type", "text", "CM, ATE, AIE or, for a component, ALLELIC_DIFFERENCE."),
    Column("outcome", "text", "The trait."),
    Column("treatments", "text", "The variants and exposures, joined with `;`."),
    Column("subgroup", "text", "The subgroup whose people are resampled; empty for the cohort."),
    Column("generator", "text", "`null` or `realistic`."),
    Column("estimator", "text", "One estimator, spelled as in the config."),
    Column("sample_size", "integer", "People in each sample, all of them complete."),
)

_COMPONENT = (
    Column("control", "text", "Each treatment's level before the change; empty for a CM."),
    Column("case", "text", "Each treatment's level after the change."),
    Column("min_cell_frequency", "number", "Frequency of the rarest cell under the generator."),
    Column("truth", "number", "The true value; empty if a cell never occurs."),
    Column("truth_error", "number", "Its Monte Carlo standard error; 0 where it is exact."),
)

_COUNTS = (
    Column("n_replicates", "integer", "Replicates run, the failed ones among them."),
    Column("n_failed", "integer", "Replicates without an estimate. The scores leave them out."),
    Column("failure", "text", "The commonest reason for a failure."),
)

_SCORES = (
    Column("coverage", "number", "Share of 95% Wald intervals or regions that hold the truth."),
    Column("coverage_low", "number", "Lower end of its exact 95% binomial interval."),
    Column("coverage_high", "number", "Upper end of that interval."),
    Column("power", "number", "Share of replicates with `p_value` below 0.05."),
    Column("power_wald", "number", "The same for `p_wald`."),
    Column("type1_error", "number", "`power` where the truth is 0; otherwise empty."),
    Column("type1_error_wald", "number", "`power_wald` where the truth is 0."),
    Column("bias2", "number", "Squared distance from the mean estimate to the truth."),
    Column("variance", "number", "Mean squared distance of the estimates from their mean."),
    Column("mse", "number", "`bias2` + `variance`: the mean squared distance to the truth."),
    Column("ic_variance", "number", "Mean of the variance that the influence curve reports."),
    Column(
        "variance_ratio", "number", "`ic_variance` / `variance`; below 1, errors are too small."
    ),
)

SIMULATION = (
    *_ESTIMAND,
    *_COUNTS,
    Column("n_partial", "integer", "Replicates that lack a component which some others have."),
    Column("n_redrawn", "integer", "Replicates whose first sample had too few at some level."),
    Column("n_components", "integer", "Components that `bias2` to `ic_variance` sum over."),
    Column("min_cell_frequency", "number", "Frequency of their rarest cell under the generator."),
    *_SCORES,
)

COMPONENTS = (*_ESTIMAND, *_COMPONENT, *_COUNTS, *_SCORES)

_REPLICATE = (
    Column("replicate", "integer", "Numbered from 0. All estimators see the same sample."),
    Column("failure", "text", "Why there is no estimate; empty if there is one."),
    Column("covered", "integer", "1 if the 95% interval or region holds the truth, else 0."),
    Column("p_value", "number", "The calibrated p-value against 0."),
    Column("p_wald", "number", "The Wald or Hotelling p-value against 0."),
)

REPLICATE_ESTIMATES = (
    *_ESTIMAND,
    *_COMPONENT,
    *_REPLICATE,
    Column("estimate", "number", "The targeted estimate."),
    Column("std_error", "number", "Its standard error, from the influence curve."),
    Column("flags", "text", "As in the study's own tables."),
)

REPLICATE_TESTS = (
    *_ESTIMAND,
    *_REPLICATE,
    Column("n_components", "integer", "Components estimated in this replicate."),
    Column("covariance", "numbers", "Their covariance, row by row."),
    Column("n_draws", "integer", "Samples drawn until one had enough people at each level."),
)

DENSITIES = (
    Column("variable", "text", "The treatment or outcome."),
    Column("role", "text", "`treatment` or `outcome`."),
    Column("given", "text", "For an outcome, its treatments, joined with `;`."),
    Column("subgroup", "text", "Empty for the cohort."),
    Column("kind", "text", "`categorical` (a perceptron) or `continuous` (a mixture network)."),
    Column("n", "integer", "People: 70% train, 15% validate and 15% test."),
    Column("causal_variants", "text", "Further variants that the outcome depends on, with `;`."),
    Column("width", "integer", "Hidden units of the network that was kept."),
    Column("epochs", "integer", "Passes behind its weights; 0 if none improved on the start."),
    Column("widths_tried", "numbers", "The widths that were tried, until the search stopped."),
    Column("train_loss", "number", "Mean negative log-likelihood on the training set, in nats."),
    Column("validation_loss", "number", "On the set that stops training and picks the width."),
    Column("test_loss", "number", "On the set that takes no part in the fit."),
    Column("glm_train_loss", "number", "`train_loss` of a GLM on the same predictors."),
    Column("glm_validation_loss", "number", "`validation_loss` of the GLM."),
    Column("glm_test_loss", "number", "`test_loss` of the GLM."),
    Column("failure", "text", "Why it could not be fitted; empty if it was."),
)

#: What tells the rows of `SIMULATION` apart, and what those of `COMPONENTS` add.
JOINT_KEY = ["estimand_id", "estimator", "sample_size"]
COMPONENT_KEY = [*JOINT_KEY, "control", "case"]
ESTIMAND_NAMES = [column.name for column in _ESTIMAND]
COMPONENT_NAMES = [column.name for column in _COMPONENT]
