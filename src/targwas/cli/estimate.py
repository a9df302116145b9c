"""`targwas estimate`: effects in one plain table."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from targwas.errors import InputError

if TYPE_CHECKING:
    from targwas.config.study import StudyConfig

ROWS_SHOWN = 20
_COMMAND = "The command"
_SHOWN = ("type", "outcome", "treatments", "control", "case", "estimator", "n")
_NUMBERS = ("estimate", "std_error", "ci_low", "ci_high", "p_value")


class Kind(StrEnum):
    ATE = "ATE"
    AIE = "AIE"
    CM = "CM"
    PER_ALLELE = "PER_ALLELE"


class ScaleOption(StrEnum):
    DIFFERENCE = "difference"
    RISK_RATIO = "risk_ratio"
    ODDS_RATIO = "odds_ratio"


class MissingOutcomes(StrEnum):
    DROP = "drop"
    WEIGHT = "weight"


def _columns(flag: str, meaning: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=f"{meaning} May be repeated.")


def estimate(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="One row a person.")],
    treatments: Annotated[list[str] | None, _columns("--treatment", "A treatment.")] = None,
    outcomes: Annotated[
        list[str] | None, _columns("--outcome", "By default, each column with no other role.")
    ] = None,
    confounders: Annotated[
        list[str] | None, _columns("--confounder", "Affects treatments and outcomes.")
    ] = None,
    covariates: Annotated[
        list[str] | None, _columns("--covariate", "Predicts the outcomes only.")
    ] = None,
    kind: Annotated[
        Kind | None,
        typer.Option(
            "--type", case_sensitive=False, help="By default ATE; with several treatments, AIE."
        ),
    ] = None,
    scale: Annotated[
        ScaleOption | None,
        typer.Option(help="For a binary outcome; a ratio's `estimate` is its logarithm."),
    ] = None,
    study: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="An estimands file, in place of --treatment, --confounder, --covariate, "
            "--type and --scale. It can also choose levels, quantiles and subgroups.",
        ),
    ] = None,
    estimators: Annotated[
        list[str] | None,
        typer.Option(
            "--estimator",
            metavar="EST--LEARNER",
            help="Such as wtmle--glm. By default cvwtmle--tunedxgboost. May be repeated.",
        ),
    ] = None,
    positivity: Annotated[float, typer.Option(help="The least share of rows in a cell.")] = 0.01,
    propensity_bound: Annotated[
        float | None, typer.Option(help="The floor of a propensity, in place of the default rule.")
    ] = None,
    missing_outcomes: Annotated[
        MissingOutcomes,
        typer.Option(help="`weight` estimates the effect in all rows, measured or not."),
    ] = MissingOutcomes.DROP,
    candidates: Annotated[
        list[str] | None,
        _columns("--candidate", "A confounder that ctmle may leave out; by default, all but PCs."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds folds and learners.")] = 0,
    output: Annotated[Path, typer.Option(metavar="DIR", help="For the tables.")] = Path("results"),
) -> None:
    """Estimate effects among the columns of one table, with no genotype files.

    Each level of a treatment is compared with the one before it.
    """
    from targwas.config.estimation import EstimationConfig
    from targwas.config.load import read_study, validated
    from targwas.pipeline.estimate.plain_table import estimate_table

    if study and (treatments or confounders or covariates or kind or scale):
        raise InputError(
            "--study names the treatments, confounders, covariates and scale: give no others."
        )
    if (output / "work" / "runs.json").exists():
        raise InputError(f"{output} holds the results of `targwas run`. Choose another --output.")
    design = (
        read_study(str(study))
        if study
        else _design(kind, scale, treatments, confounders, covariates)
    )
    keys = {
        "estimators": estimators,
        "positivity": positivity,
        "propensity_bound": propensity_bound,
        "missing_outcomes": missing_outcomes.value,
        "ctmle": {"candidates": candidates or None},
    }
    if strays := set(candidates or ()) - set(design.confounder_names):
        raise InputError(f"--candidate {min(strays)} is not a confounder. Name it as one too.")
    estimation = validated(EstimationConfig, keys, _COMMAND).for_study(design)
    notes = estimate_table(table, design, outcomes or None, estimation, output, seed=seed)
    print(_account(notes, output))


def _design(
    kind: Kind | None,
    scale: ScaleOption | None,
    treatments: list[str] | None,
    confounders: list[str] | None,
    covariates: list[str] | None,
) -> "StudyConfig":
    from targwas.config.load import validated
    from targwas.config.study import StudyConfig
    from targwas.pipeline.estimate.plain_table import Question

    if not treatments:
        raise InputError("Name a column with --treatment, or an estimands file with --study.")
    kind = kind or (Kind.AIE if len(set(treatments)) > 1 else Kind.ATE)
    question = Question(
        kind.value,
        treatments,
        confounders or (),
        covariates or (),
        scale=(scale or ScaleOption.DIFFERENCE).value,
    )
    return validated(StudyConfig, question.as_keys(), _COMMAND)


def _account(notes: list[str], output: Path) -> str:
    import pandas as pd

    from targwas.pipeline.results.summary import aligned, paragraphs, skipped_lines

    rows = pd.read_parquet(output / "estimates.parquet")
    first = rows.head(ROWS_SHOWN)
    table = {name: first[name].fillna("").astype(str).tolist() for name in _SHOWN}
    table |= {name: [f"{value:.4g}" for value in first[name]] for name in _NUMBERS}
    ratios = (first["scale"] != "difference").any()
    if ratios:
        table["scale"] = first["scale"].tolist()
    for name in ("ctmle_chosen", "flags"):
        if first[name].fillna("").any():
            table[name] = first[name].fillna("").tolist()
    more = [f"  … and {len(rows) - len(first):,} more"] if len(rows) > len(first) else []
    more += ["  On a ratio scale, the estimate and its interval are logarithms."] if ratios else []
    return paragraphs(
        [
            notes,
            ["Estimates", *aligned(table), *more] if len(rows) else ["Nothing could be estimated."],
            skipped_lines(output / "skipped.parquet"),
            [f"The results are in {output.absolute()}"],
        ]
    )
