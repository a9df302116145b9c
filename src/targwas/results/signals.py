"""A leading result with the other tests of its trait and treatments.

The per-allele test stands beside the joint one, and an interaction's ratio scale beside its
additive one. Two tests that found the same locus make one signal.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import pandas as pd
from scipy.special import log_ndtr

from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.streaming import Row
from targwas.results.tallies import LOCUS_BP, SAME_QUESTION

#: The chance of calling any additive variant non-additive, among those looked at.
ADDITIVITY_LEVEL = 0.05

_TYPES = ("PER_ALLELE", "ATE", "AIE", "CM")


@dataclass(frozen=True)
class Answer:
    """A row of `tests`, and its rows of `estimates`."""

    test: Row
    components: list[Row]


@dataclass(frozen=True)
class Signal:
    """`lead` is the strongest of the `answers`. `locus` is its row of `loci`, if it has one.

    `additive` is None unless the signal is significant and has an allelic difference.
    """

    lead: Row
    answers: list[Answer]
    significant: bool
    locus: Row | None = None
    additive: bool | None = None

    @property
    def difference(self) -> Row | None:
        """The allelic difference. For a disease, additive usually means in the log odds."""
        rows = [
            row
            for answer in self.answers
            for row in answer.components
            if row["type"] == "ALLELIC_DIFFERENCE" and not math.isnan(row["strength"])
        ]
        order = ("odds_ratio", "risk_ratio", DIFFERENCE_SCALE)
        return min(rows, key=lambda row: order.index(row["scale"]), default=None)

    @property
    def steps(self) -> list[Row]:
        """The two changes of the allelic difference."""
        own = (each.components for each in self.answers)
        rows = next((rows for rows in own if any(row is self.difference for row in rows)), [])
        return [row for row in rows if row["type"] == "ATE"][:2]

    @property
    def of_risks(self) -> bool:
        """Whether the allelic difference is one of risks."""
        row = self.difference
        return bool(row and row["scale"] == DIFFERENCE_SCALE and pd.notna(row["min_cell_cases"]))

    @property
    def per_allele(self) -> Row | None:
        """The row of `estimates`."""
        rows = (row for answer in self.answers for row in answer.components)
        return next((row for row in rows if row["type"] == "PER_ALLELE"), None)

    @property
    def in_risk(self) -> bool:
        """Whether nothing tells if the log odds add up."""
        return self.of_risks and self.per_allele is None

    @property
    def note(self) -> str:
        return "not additive" + " in risk" * self.in_risk if self.additive is False else ""


def showing_order(kind: str, scale: str) -> tuple[int, bool, str]:
    return _TYPES.index(kind), scale != DIFFERENCE_SCALE, scale


def question(test: Row) -> tuple[str, str, str]:
    """What the tests that stand side by side have in common."""
    kind: str = test["type"]
    return test["trait"], SAME_QUESTION.get(kind, kind), test["treatments"]


def distinct_leads(leads: pd.DataFrame, loci: dict[str, Row], *, scan: bool) -> list[Row]:
    """`leads`, less those that a stronger test of another type or scale has already found."""
    kept: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    members = {name: set(locus["members"].split(";")) for name, locus in loci.items()}

    def covers(strong: Row, weak: Row) -> bool:
        if (strong["type"], strong["scale"]) == (weak["type"], weak["scale"]):
            return False
        if not scan or strong["treatments"] == weak["treatments"]:
            return True
        own = [members.get(test["estimand_id"]) for test in (strong, weak)]
        if own[0] is not None and own[1] is not None:
            names = [test["treatments"].partition(";")[0] for test in (strong, weak)]
            return names[1] in own[0] or names[0] in own[1]
        return abs(strong["position"] - weak["position"]) < LOCUS_BP

    distinct = []
    for test in leads.to_dict("records"):
        trait, kind, treatments = question(test)
        place = (test["chromosome"], treatments.partition(";")[2]) if scan else (treatments,)
        rivals = kept[trait, kind, *place]
        if not any(covers(rival, test) for rival in rivals):
            rivals.append(test)
            distinct.append(test)
    return distinct


def gather(
    leads: list[Row], tests: pd.DataFrame, components: dict[str, list[Row]], loci: dict[str, Row]
) -> list[Signal]:
    """`tests` hold, for one estimator, at least every test of the leads' traits and treatments."""
    asked = defaultdict(list)
    for test in tests.to_dict("records"):
        asked[question(test)].append(test)
    signals = []
    for lead in leads:
        own = (lead["type"], lead["scale"])
        kin = [lead, *(t for t in asked[question(lead)] if (t["type"], t["scale"]) != own)]
        kin.sort(key=lambda test: showing_order(test["type"], test["scale"]))
        answers = [Answer(test, components[test["estimand_id"]]) for test in kin]
        signals.append(Signal(lead, answers, lead["significant"], loci.get(lead["estimand_id"])))
    return _with_additivity(signals)


def _with_additivity(signals: list[Signal]) -> list[Signal]:
    """Bonferroni's rule, over the significant signals that have an allelic difference."""
    differences = [signal.difference if signal.significant else None for signal in signals]
    looks = sum(row is not None for row in differences)
    bar = math.log10(max(looks, 1) / ADDITIVITY_LEVEL)
    return [
        signal
        if row is None
        else replace(signal, additive=min(row["strength"], _beyond_log_odds(signal, row)) < bar)
        for signal, row in zip(signals, differences, strict=True)
    ]


def _beyond_log_odds(signal: Signal, difference: Row) -> float:
    """−log10 p against the hypothesis that a disease's log odds add up; infinite for others.

    Risks then need not. But the logistic curve's slope changes by a factor of at most exp|β| over
    a step β, so the second allele's risk difference over the first's lies within exp(±β). This is
    Wald's test of the nearer end of that range, with β at the far end of its interval.
    """
    if not signal.of_risks or signal.per_allele is None:
        return math.inf
    first, second = signal.steps
    v1, v2, v = (row["std_error"] ** 2 for row in (first, second, difference))
    covariance = (v1 + v2 - v) / 2
    beta = min(max(abs(signal.per_allele[end]) for end in ("ci_low", "ci_high")), 20)
    scores = []
    for ratio in (math.exp(-beta), math.exp(beta)):
        variance = v2 - 2 * ratio * covariance + ratio**2 * v1
        gap = second["estimate"] - ratio * first["estimate"]
        scores.append(gap / math.sqrt(variance) if variance > 0 else 0)
    if not scores[0] * scores[1] > 0:
        return 0
    return -float(log_ndtr(-min(map(abs, scores))) + math.log(2)) / math.log(10)
