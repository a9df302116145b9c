"""The tables of the `simulate` target."""

from targwas.results.columns import counts, plain

_ESTIMAND = (
    plain("estimand_id", "text", "As in the study's own tables."),
    plain("type", "text", "CM, ATE, AIE, PER_ALLELE or, for a component, ALLELIC_DIFFERENCE."),
    plain("outcome", "text", "The trait."),
    plain("treatments", "text", "The variants and exposures, joined with `;`."),
    plain("subgroup", "text", "The subgroup whose people are resampled; empty for the cohort."),
    plain("generator", "text", "`null` or `realistic`."),
    plain("estimator", "text", "One estimator, spelled as in the config."),
    counts("sample_size", "integer", "People in each sample, all of them complete."),
)

_COMPONENT = (
    plain("control", "text", "Each treatment's level before the change; empty for a CM."),
    plain("case", "text", "Each treatment's level after the change."),
    counts("min_cell_frequency", "number", "Frequency of the rarest cell under the generator."),
    plain("truth", "number", "The true value; empty if a cell never occurs."),
    plain("truth_error", "number", "Its Monte Carlo standard error; 0 where it is exact."),
)

_COUNTS = (
    plain("n_replicates", "integer", "Replicates run, the failed ones among them."),
    plain("n_failed", "integer", "Replicates without an estimate. The scores leave them out."),
    plain("failure", "text", "The commonest reason for a failure."),
)

_SCORES = (
    plain("coverage", "number", "Share of 95% Wald intervals or regions that hold the truth."),
    plain("coverage_low", "number", "Lower end of its exact 95% binomial interval."),
    plain("coverage_high", "number", "Upper end of that interval."),
    plain("power", "number", "Share of replicates with `p_value` below 0.05."),
    plain("power_wald", "number", "The same for `p_wald`."),
    plain("type1_error", "number", "`power` where the truth is 0; otherwise empty."),
    plain("type1_error_wald", "number", "`power_wald` where the truth is 0."),
    plain("bias2", "number", "Squared distance from the mean estimate to the truth."),
    plain("variance", "number", "Mean squared distance of the estimates from their mean."),
    plain("mse", "number", "`bias2` + `variance`: the mean squared distance to the truth."),
    plain("ic_variance", "number", "Mean of the variance that the influence curve reports."),
    plain("variance_ratio", "number", "`ic_variance` / `variance`; below 1, errors are too small."),
)

SIMULATION = (
    *_ESTIMAND,
    *_COUNTS,
    plain("n_partial", "integer", "Replicates that lack a component which some others have."),
    plain("n_redrawn", "integer", "Replicates whose first sample had too few at some level."),
    plain("n_components", "integer", "Components that `bias2` to `ic_variance` sum over."),
    counts("min_cell_frequency", "number", "Frequency of their rarest cell under the generator."),
    *_SCORES,
)

COMPONENTS = (*_ESTIMAND, *_COMPONENT, *_COUNTS, *_SCORES)

_REPLICATE = (
    plain("replicate", "integer", "Numbered from 0. All estimators see the same sample."),
    plain("failure", "text", "Why there is no estimate; empty if there is one."),
    plain("covered", "integer", "1 if the 95% interval or region holds the truth, else 0."),
    plain("p_value", "number", "The calibrated p-value against 0."),
    plain("p_wald", "number", "The Wald or Hotelling p-value against 0."),
)

REPLICATE_ESTIMATES = (
    *_ESTIMAND,
    *_COMPONENT,
    *_REPLICATE,
    plain("estimate", "number", "The targeted estimate."),
    plain("std_error", "number", "Its standard error, from the influence curve."),
    plain("flags", "text", "As in the study's own tables."),
)

REPLICATE_TESTS = (
    *_ESTIMAND,
    *_REPLICATE,
    plain("n_components", "integer", "Components estimated in this replicate."),
    plain("covariance", "numbers", "Their covariance, row by row."),
    plain("n_draws", "integer", "Samples drawn until one had enough people at each level."),
)

DENSITIES = (
    plain("variable", "text", "The treatment or outcome."),
    plain("role", "text", "`treatment` or `outcome`."),
    plain("given", "text", "For an outcome, its treatments, joined with `;`."),
    plain("subgroup", "text", "Empty for the cohort."),
    plain("kind", "text", "`categorical` (a perceptron) or `continuous` (a mixture network)."),
    counts("n", "integer", "People: 70% train, 15% validate and 15% test."),
    plain("causal_variants", "text", "Further variants that the outcome depends on, with `;`."),
    plain("width", "integer", "Hidden units of the network that was kept."),
    plain("epochs", "integer", "Passes behind its weights; 0 if none improved on the start."),
    plain("widths_tried", "numbers", "The widths that were tried, until the search stopped."),
    plain("train_loss", "number", "Mean negative log-likelihood on the training set, in nats."),
    plain("validation_loss", "number", "On the set that stops training and picks the width."),
    plain("test_loss", "number", "On the set that takes no part in the fit."),
    plain("glm_train_loss", "number", "`train_loss` of a GLM on the same predictors."),
    plain("glm_validation_loss", "number", "`validation_loss` of the GLM."),
    plain("glm_test_loss", "number", "`test_loss` of the GLM."),
    plain("failure", "text", "Why it could not be fitted; empty if it was."),
)

#: What tells the rows of `SIMULATION` apart, and what those of `COMPONENTS` add.
JOINT_KEY = ["estimand_id", "estimator", "sample_size"]
COMPONENT_KEY = [*JOINT_KEY, "control", "case"]
ESTIMAND_NAMES = [column.name for column in _ESTIMAND]
COMPONENT_NAMES = [column.name for column in _COMPONENT]
