"""Do the sieve's intervals cover among relatives, and does it leave strangers alone?

Each scenario simulates a cohort, computes its GRM, and analyses every pair of some null variants
and some traits with `wtmle--glm`. Both plateau rules are read off the same curves.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from targwas.arrays import Codes, Floats, Ints
from targwas.cohort.grm import grm_tile, lower_tiles, pack_panel, packed_shape
from targwas.cohort.grm_reduce import close_pairs
from targwas.config.estimation import EstimationConfig
from targwas.config.sieve import SieveConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.formats.grm import join_pairs
from targwas.inference.sieve import curve as sieve
from targwas.inference.sieve.blocks import score_blocks
from targwas.inference.sieve.deflation import contrast_ratios, deflate_log_p, joint_ratio
from targwas.inference.sieve.intervals import widened
from targwas.inference.sieve.plateau import PLATEAU_RULES
from targwas.inference.wald import half_width
from targwas.scan.curves import InfluenceCurves
from targwas.scan.engine import analyse_variants

PEOPLE = 3000
SETTINGS = EstimationConfig(estimators="wtmle--glm").settings(seed=0)
#: Both changes, and the allelic difference.
CONTRASTS = np.array([[1.0, 0], [0, 1], [-1, 1]])
SINGLE = ("estimate", "ci_low_calibrated", "ci_high_calibrated", "p_value")


@dataclass(frozen=True)
class Scenario:
    """`in_families` of the people are in sibships of `sibs`, who have `shared` of a trait's
    variance in common, and with `half` only their father. `side`² tests are made.
    """

    name: str
    markers: int
    sibs: int = 1
    in_families: float = 1
    shared: float = 0.6
    prevalence: float | None = None
    fst: float = 0
    max_tau: float = 0.9
    side: int = 40
    half: bool = False

    @property
    def faint(self) -> bool:
        """The rise is about the size of the curve's noise."""
        return self.shared < 0.1


SCENARIOS = (
    Scenario("Sibships of 6", 10_000, sibs=6),
    Scenario("Sibships of 6", 500, sibs=6),
    Scenario("Sibships of 6, binary trait", 10_000, sibs=6, prevalence=0.3),
    Scenario("Sibships of 6, two ancestries", 10_000, sibs=6, fst=0.12, side=30),
    Scenario("Sibships of 20, faintly alike", 500, sibs=20, shared=0.04, side=60),
    Scenario("Half-sibships of 20, faintly alike", 500, sibs=20, shared=0.08, side=60, half=True),
    Scenario("Sibships of 20, not alike", 500, sibs=20, shared=0, side=30),
    Scenario("30% in sib pairs", 10_000, sibs=2, in_families=0.3),
    Scenario("Unrelated", 1000, side=30),
    Scenario("Unrelated", 200, side=30),
    Scenario("Unrelated, binary trait", 500, prevalence=0.1, side=30),
    Scenario("Unrelated, two ancestries", 10_000, fst=0.12, side=30),
    Scenario("Unrelated, max_tau 1", 10_000, max_tau=1, side=30),
)


def draw_families(scenario: Scenario) -> Ints:
    related = round(PEOPLE * scenario.in_families)
    return np.concatenate([np.arange(related) // scenario.sibs, np.arange(related, PEOPLE)])


def draw_genotypes(
    count: int, family: Ints, fst: float, half: bool, rng: np.random.Generator
) -> Codes:
    """Unlinked variants, handed down by each family's parents. Odd families are one ancestry."""
    frequency = np.repeat(rng.uniform(0.3, 0.5, (count, 1)), 2, axis=1)
    if fst:
        frequency = rng.beta(frequency * (1 / fst - 1), (1 - frequency) * (1 / fst - 1))
    calls = np.zeros((count, PEOPLE), np.int8)
    for parent in (2 * np.arange(PEOPLE) + family % 2 if half else family, family):
        families, member = np.unique(parent, return_inverse=True)
        alleles = rng.random((2, count, len(families)), np.float32) < frequency[:, families % 2]
        calls += np.where(rng.integers(2, size=calls.shape, dtype=bool), *alleles[:, :, member])
    return calls


def draw_trait(scenario: Scenario, family: Ints, rng: np.random.Generator) -> Outcome:
    common, own = rng.normal(size=(2, PEOPLE))
    liability = np.sqrt(scenario.shared) * common[family] + np.sqrt(1 - scenario.shared) * own
    if scenario.prevalence:
        return Outcome((liability > stats.norm.isf(scenario.prevalence)).astype(float), True)
    return Outcome(liability + (family % 2) * bool(scenario.fst), False)


def find_relatives(calls: Codes, tau: Floats) -> sieve.Relatives:
    panel = pack_panel([calls], np.empty(packed_shape(PEOPLE, len(calls)), np.uint8), PEOPLE)
    tiles = (grm_tile(panel, *tile) for tile in lower_tiles(len(panel.calls)))
    pairs = join_pairs(close_pairs(tile, tau[-1]) for tile in tiles)
    return sieve.relatives_within(pairs.first, pairs.second, pairs.relatedness, tau)


def simulate(
    scenario: Scenario, seed: int
) -> tuple[pd.DataFrame, list[sieve.VarianceCurve], float]:
    """The tests with their components' estimates, their curves, and the share of related pairs."""
    rng, family = np.random.default_rng(seed), draw_families(scenario)
    tau = sieve.threshold_grid(scenario.max_tau, 100)
    markers = draw_genotypes(scenario.markers, family, scenario.fst, scenario.half, rng)
    relatives = find_relatives(markers, tau)
    # With drift a variant may be rare in one ancestry, which is another matter than relatedness.
    variants = draw_genotypes(scenario.side, family, scenario.fst / 10, scenario.half, rng)
    traits = [draw_trait(scenario, family, rng) for _ in range(scenario.side)]
    adjustment = Adjustment((family % 2)[:, None].astype(float), np.empty((PEOPLE, 0)))

    tables = analyse_variants([variants], traits, [VARIANT_EFFECT], adjustment, SETTINGS)
    by_test = {name: list(tables.estimates[name].to_numpy().reshape(-1, 3)) for name in SINGLE}
    tests = tables.tests.assign(**{f"each_{name}": rows for name, rows in by_test.items()})
    curves_of = InfluenceCurves(adjustment, SETTINGS)
    influence = (
        curves_of(calls[None], trait, VARIANT_EFFECT)["wtmle--glm"]
        for calls, trait in product(variants, traits)
    )
    curves = []
    for block in score_blocks(enumerate(influence), [2] * len(tests), block_bytes=4_000_000):
        sums = sieve.empty_sums(len(tau), 2, len(block.keys))
        sieve.add_pairs(sums, block.scores, relatives)
        for at, loadings in enumerate(block.loadings):
            curves.append(sieve.variance_curve(sums[..., at], loadings, tau))
    return tests, curves, len(relatives.step) / (PEOPLE * (PEOPLE - 1) / 2)


@dataclass(frozen=True)
class Score:
    """Shares: Wald's and calibrated intervals that cover 0, the mean rise of a standard error, and
    joint tests rejected.
    """

    coverage: float
    calibrated: float
    rise: float
    rejected: float


def score(tests: pd.DataFrame, added: list[Floats]) -> Score:
    values = np.stack(tests["each_estimate"])
    iid = np.stack(tests["covariance"]).reshape(-1, 2, 2)
    ratios = np.array([contrast_ratios(CONTRASTS, *both) for both in zip(iid, added, strict=True)])
    errors = np.sqrt(np.einsum("ka,mab,kb->mk", CONTRASTS, iid, CONTRASTS) * ratios)
    joint = np.array([joint_ratio(*each) for each in zip(values[:, :2], iid, added, strict=True)])
    log_p = deflate_log_p(np.log(tests["p_value"].to_numpy()), joint, 2)
    covered = np.abs(values) <= half_width(errors, np.array([PEOPLE]))
    *ends, p_value = (np.stack(tests[f"each_{name}"]) for name in SINGLE[1:])
    low, high = widened(values, ends[0], ends[1], np.log(p_value), ratios)
    calibrated = np.mean((low <= 0) & (high >= 0))
    return Score(
        covered.mean(), calibrated, np.sqrt(ratios).mean() - 1, np.mean(log_p < np.log(0.05))
    )


def misses(scenario: Scenario, iid: Score, adaptive: Score) -> Iterator[str]:
    if scenario.sibs > 2 and not scenario.faint and iid.coverage >= 0.90:
        yield "uncorrected intervals do not fall short, so the scenario tests nothing"
    if not all(0.93 <= each <= 0.97 for each in (adaptive.coverage, adaptive.calibrated)):
        yield "coverage is outside 93–97%"
    if adaptive.rejected > 0.07:
        yield "the joint test rejects over 7%"
    if scenario.sibs == 1 and adaptive.rise >= 0.02:
        yield "standard errors grow by 2% or more"


def main() -> int:
    print(
        "| Cohort | GRM variants | Pairs counted | Tests | Coverage, % | Calibrated, % "
        "| Rejected, % | SE rise, % |"
    )
    print("|---|--:|--:|--:|---|---|---|---|")
    faults = []
    for seed, scenario in enumerate(SCENARIOS):
        tests, curves, share = simulate(scenario, seed)
        iid = score(tests, [np.zeros((2, 2))] * len(tests))
        rules = [score(tests, [rule(c).added for c in curves]) for rule in PLATEAU_RULES.values()]
        cells = [
            " / ".join(f"{100 * getattr(each, name):.1f}" for each in scores)
            for name, scores in (
                ("coverage", [iid, *rules]),
                ("calibrated", rules),
                ("rejected", [iid, *rules]),
                ("rise", rules),
            )
        ]
        default = rules[list(PLATEAU_RULES).index(SieveConfig().plateau)]
        design = f"{scenario.name} | {scenario.markers:,} | {share:.2%} | {len(tests):,}"
        print(f"| {design} | {' | '.join(cells)} |", flush=True)
        faults += [f"{scenario.name}: {miss}" for miss in misses(scenario, iid, default)]
    print(f"\nEach cell is uncorrected / {' / '.join(PLATEAU_RULES)}, or the last two.")
    print(*(f"MISS {fault}" for fault in faults), sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
