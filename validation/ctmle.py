"""Collaborative TMLE on real linkage disequilibrium, and among candidates of known roles.

python -m validation.ctmle [linkage] [roles]
"""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
from scipy import stats
from scipy.special import expit

from targwas.arrays import Floats
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Candidate, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT, JointEstimand, average_effect
from targwas.learners.glm import Glm
from targwas.scan.engine import analyse_traits

ALPHA = 0.05
LOCI, FLANK, MOST_TAGS = 80, 15, 3
#: The trait's kind, and the share of its variance, or its liability's, that the cause explains.
SIGNALS = (("continuous", 0.01), ("continuous", 0.03), ("continuous", 0.15), ("binary", 0.06))
PEOPLE, REPLICATES = 2_000, 300
SEED = 2_000

Checks = dict[str, bool]


def analyse(
    method: str, codes: Floats, outcome: Outcome, estimand: JointEstimand, adjustment: Adjustment
) -> tuple[pd.Series, pd.Series] | None:
    """The first component's row and the joint test's; None if the estimand was skipped."""
    settings = Settings((Estimator(method, method, Glm(), Glm()),))
    tables = analyse_traits(
        codes[None].astype(np.int8), [outcome], [estimand], adjustment, settings
    )
    return (tables.estimates.iloc[0], tables.tests.iloc[0]) if len(tables.tests) else None


def read_mice(folder: Path) -> tuple[Floats, pd.DataFrame, Floats]:
    """Allele counts (variants, mice) in order of position, the variants, and the PCs."""
    variants = pd.read_csv(folder / "mouse.bim", sep=r"\s+", header=None, usecols=[0, 1, 3])
    variants.columns = ["chromosome", "name", "position"]
    mice = pd.read_csv(folder / "mouse.fam", sep=r"\s+", header=None, dtype=str)[1]
    calls = np.empty((len(variants), len(mice)), np.int8)
    with pgenlib.PgenReader(bytes(folder / "mouse.bed"), raw_sample_ct=len(mice)) as reader:
        reader.read_range(0, len(variants), calls)
    usable = (variants["position"] > 0) & (calls.min(axis=1) >= 0) & (calls.std(axis=1) > 0)
    variants = variants[usable].sort_values(["chromosome", "position"])
    pcs = pd.read_csv(folder / "pcs_without_chr17.tsv", sep="\t", dtype={"SAMPLE_ID": str})
    pcs = pcs.set_index("SAMPLE_ID").loc[mice].filter(like="PC")
    return calls[variants.index].astype(float), variants.reset_index(drop=True), pcs.to_numpy()


def least_squares_p(y: Floats, counts: Floats, others: Floats) -> float:
    """The F test of a mean for each genotype; 1 if `others` determine the genotype."""
    null = np.column_stack([np.ones(len(y)), others])
    fits = []
    for design in (null, np.column_stack([null, counts == 1, counts == 2])):
        coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-9)
        fits.append((np.sum((y - design @ coefficients) ** 2), rank))
    (before, fewer), (after, more) = fits
    if more == fewer:
        return 1.0
    ratio = (before - after) / (more - fewer) / (after / (len(y) - more))
    return float(stats.f.sf(ratio, more - fewer, len(y) - more))


def draw_locus(
    calls: Floats, variants: pd.DataFrame, rng: np.random.Generator
) -> tuple[list[int], int, list[int]]:
    """A window's variants, a common one at its centre, and some of that one's tags."""
    while True:
        cause = int(rng.integers(FLANK, len(calls) - FLANK))
        window = list(range(cause - FLANK, cause + FLANK + 1))
        if variants["chromosome"][window].nunique() > 1 or abs(calls[cause].mean() - 1) > 0.8:
            continue
        r2 = np.atleast_2d(np.corrcoef(calls[window]))[FLANK] ** 2
        if tags := [j for j, each in zip(window, r2, strict=True) if 0.5 <= each <= 0.9]:
            return window, cause, rng.permutation(tags)[:MOST_TAGS].tolist()


def study_locus(
    calls: Floats, variants: pd.DataFrame, pcs: Floats, kind: str, share: float, seed: list[int]
) -> Iterator[dict[str, object]]:
    rng = np.random.default_rng(seed)
    window, cause, tags = draw_locus(calls, variants, rng)
    y = np.sqrt(share) * stats.zscore(calls[cause]) + 0.3 * stats.zscore(pcs[:, 0])
    y = y + np.sqrt(0.91 - share) * rng.normal(size=len(y))
    outcome = Outcome((y > 0.84).astype(float) if kind == "binary" else y, kind == "binary")
    plain = Adjustment(pcs, np.empty((len(y), 0)))

    def p_value(method: str, variant: int, adjustment: Adjustment) -> tuple[float, str]:
        rows = analyse(method, calls[variant], outcome, VARIANT_EFFECT, adjustment)
        return (rows[1]["p_value"], rows[1].get("ctmle_linked", "")) if rows else (1.0, "")

    for variant in [cause, *tags]:
        others = [j for j in window if j != variant]
        if variant != cause and p_value("wtmle", variant, plain)[0] >= ALPHA:
            continue
        candidates = tuple(Candidate(variants["name"][j], values=calls[j]) for j in others)
        p, linked = p_value("ctmle", variant, replace(plain, candidates=candidates))
        if variant != cause:
            yield {"tag": p}
            continue
        row: dict[str, object] = {"ctmle": p}
        apart = [j for j in others if variants["name"][j] not in linked.split(";")]
        for name, some in (("all", others), ("apart", apart)):
            columns = np.column_stack([pcs, calls[some].T])
            adjusted = replace(plain, confounders=columns)
            row[f"wtmle, {name}"] = p_value("wtmle", cause, adjusted)[0]
            row[f"least squares, {name}"] = least_squares_p(outcome.values, calls[cause], columns)
        yield row


def linkage() -> Checks:
    if not (reference := os.environ.get("TARGWAS_REFERENCE_DATA")):
        sys.exit("Set TARGWAS_REFERENCE_DATA to the folder of public reference data.")
    mice, checks = read_mice(Path(reference) / "mouse"), {}
    print(
        "| Trait | Variance explained | Significant tags | Still so | Cause found: `ctmle` "
        "| `wtmle`, all | Least squares, all | `wtmle`, all but the linked "
        "| Least squares, all but the linked |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|"
    )
    peers = [f"{peer}, {name}" for name in ("all", "apart") for peer in ("wtmle", "least squares")]
    for number, (kind, share) in enumerate(SIGNALS):
        loci = (study_locus(*mice, kind, share, [SEED, number, locus]) for locus in range(LOCI))
        p = pd.DataFrame([row for locus in loci for row in locus])
        rates = (p < ALPHA).sum() / p.count()
        figures = " | ".join(f"{rates[name]:.1%}" for name in ["tag", "ctmle", *peers])
        print(f"| {kind} | {share:.0%} | {p['tag'].count()} | {figures} |", flush=True)
        checks[f"{kind}, {share:.0%}: tags are let go"] = rates["tag"] <= 2 * ALPHA
        checks[f"{kind}, {share:.0%}: the cause is found"] = rates["ctmle"] >= rates[peers].max()
    return checks


def draw_roles(name: str, rng: np.random.Generator) -> tuple[Floats, Floats, Floats, float]:
    """The treatment, the outcome, a PC followed by the candidates, and the true effect."""
    w = rng.normal(size=(PEOPLE, 21))
    pc, z = w[:, 0], w[:, 1:]
    none, effect = np.zeros(PEOPLE), 0.2
    to_treatment, to_outcome = {
        "Three strong instruments": (z[:, :3].sum(axis=1), none),
        "Twenty weak instruments": (0.25 * z.sum(axis=1), none),
        "Three instruments, two confounders": (z[:, :5].sum(axis=1) * 0.6, z[:, 3:5] @ [0.3, 0.3]),
        "A confounder that Q gets wrong": (z[:, 0] + z[:, 1], 0.5 * z[:, 0] ** 3),
        "Twenty faint confounders": (0.2 * z.sum(axis=1), 0.015 * z.sum(axis=1)),
    }[name]
    a = rng.binomial(1, expit(0.3 * pc + to_treatment))
    return a, effect * a + 0.5 * pc + to_outcome + rng.normal(size=PEOPLE), w, effect


ROLES = (
    "Three strong instruments",
    "Twenty weak instruments",
    "Three instruments, two confounders",
    "A confounder that Q gets wrong",
    "Twenty faint confounders",
)


def roles() -> Checks:
    print(
        "| Candidates | Estimator | MSE × 1,000 | Bias | Wald coverage | Calibrated coverage |"
        "\n|---|---|--:|--:|--:|--:|"
    )
    estimand, checks = JointEstimand((average_effect((0,), (1,)),)), {}
    candidates = tuple(Candidate(f"z{j}", (j,)) for j in range(1, 21))
    for number, name in enumerate(ROLES):
        found: dict[str, list[pd.Series]] = {"ctmle": [], "tmle": []}
        for replicate in range(REPLICATES):
            a, y, w, truth = draw_roles(name, np.random.default_rng([SEED, number, replicate]))
            adjustment = Adjustment(w, w[:, :0], candidates=candidates)
            for method, rows in found.items():
                result = analyse(method, a, Outcome(y, False), estimand, adjustment)
                assert result is not None
                rows.append(result[0])
        errors = {}
        for method, rows in found.items():
            frame = pd.DataFrame(rows)
            error = frame["estimate"] - truth
            errors[method] = np.mean(error**2)
            ends = (frame[[f"ci_low{kind}", f"ci_high{kind}"]] for kind in ("", "_calibrated"))
            covered = (f"{((each - truth).prod(axis=1) < 0).mean():.1%}" for each in ends)
            figures = [f"{1000 * errors[method]:.2f}", f"{error.mean():.3f}", *covered]
            print(f"| {name} | `{method}` | {' | '.join(figures)} |", flush=True)
        if name.endswith("instruments"):
            checks[f"{name}: a lower MSE"] = errors["ctmle"] < errors["tmle"]
    return checks


PARTS: dict[str, Callable[[], Checks]] = {"linkage": linkage, "roles": roles}


def main() -> int:
    checks: Checks = {}
    for name in sys.argv[1:] or PARTS:
        checks |= PARTS[name]()
        print()
    for name in (name for name, passed in checks.items() if not passed):
        print(f"FAILED: {name}")
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
