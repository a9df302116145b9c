"""What the page opens with: the answer in a few numbers, and the reasons to doubt it."""

import math
from collections.abc import Iterator

from scipy.special import pdtrc

from targwas.report.page import Block, Headline, Warnings
from targwas.report.result_tables import results_table
from targwas.results.display import counted, listed, series_title
from targwas.results.finished import FinishedStudy, Tests
from targwas.results.inflation import inflation_margin
from targwas.results.tallies import GENOME_WIDE, Q_LEVEL, Key, Series

_LEADS_SHOWN = 5

#: A negative control is reported as failed if so many small p-values are this unlikely.
_CONTROL_ALARM = 1e-3


def answer(study: FinishedStudy, other_warnings: list[str]) -> list[Block]:
    tests = study.tests
    if not tests.estimators:
        return [Warnings(["Nothing could be estimated: see Left out for why.", *other_warnings])]
    blocks: list[Block] = [Headline(list(_headline(study)))]
    if cautions := [*warnings(study), *other_warnings]:
        blocks.append(Warnings(cautions))
    leads = tests.leads.head(_LEADS_SHOWN)
    title = "Strongest loci" if tests.is_scan else "Strongest results"
    caption = (
        f"{_basis(study)} Effects are in the trait's units, or differences in risk, and their "
        "intervals are Wald's. An associated variant need not be causal: it may only be in linkage "
        "disequilibrium with one that is."
    )
    return [*blocks, results_table(study, leads, title, caption, brief=True)]


def _basis(study: FinishedStudy) -> str:
    kind = "Wald" if study.tests.estimation.p_value == "wald" else "calibrated"
    sieve = (
        f" The sieve corrected the results with some p ≤ {study.sieve.p_threshold:g} for "
        "relatedness; the others count as p = 1 in q."
    ) * study.sieve.enabled
    return f"By {study.tests.main}, ranked on the {kind} p-value of the joint test.{sieve}"


def _headline(study: FinishedStudy) -> Iterator[tuple[str, str]]:
    tests = study.tests
    main, overview = tests.digest.of(tests.main).values(), tests.overview
    if overview:
        if tests.is_scan:
            yield f"{sum(s.genome_wide for s in main):,}", "tests with p < 5e-8"
        bonferroni = tests.estimation.multiple_testing == "bonferroni"
        rule = f"after Bonferroni's correction, at {Q_LEVEL}" if bonferroni else f"at FDR {Q_LEVEL}"
        yield f"{sum(s.discoveries for s in main):,}", f"discoveries {rule}"
        inflations = [s.inflation for s in overview.values() if not math.isnan(s.inflation)]
        if tests.is_scan and inflations:
            span = _span(f"{min(inflations):.2f}", f"{max(inflations):.2f}")
            yield span, "genomic inflation λ" + ", before the sieve" * study.sieve.enabled
        traits = counted(len({key.trait for key in overview}), "trait")
        yield f"{sum(map(len, overview.values())):,}", f"tests, of {traits}"
    people = _span(*map(study.disclosure.count, tests.digest.people))
    yield people, "people in an estimate" + ", rounded up" * study.disclosure.hide_small


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low}–{high}"


def warnings(study: FinishedStudy) -> Iterator[str]:
    tests = study.tests
    if tests.is_scan:
        yield from _inflation_warnings(tests.overview, sieve=study.sieve.enabled)
    yield from _control_warnings(study)
    if flagged := tests.digest.flagged_discoveries[tests.main]:
        yield (
            f"Flags mark {flagged:,} of the discoveries: their intervals may mislead. "
            "Flags, under Results, says what each means."
        )
    yield from _wald_warning(tests)
    if tests.estimation.screen and tests.main in tests.complete:
        yield "No result reached the second stage: all that is shown comes from the screen."


def _inflation_warnings(series: dict[Key, Series], *, sieve: bool) -> Iterator[str]:
    def beyond(sign: int) -> str:
        far = [k for k, s in series.items() if sign * (s.inflation - 1) > inflation_margin(len(s))]
        far.sort(key=lambda key: -sign * series[key].inflation)
        names = [f"{series_title(k.trait, k.type)} (λ = {series[k].inflation:.2f})" for k in far]
        return listed(names, 4)

    if inflated := beyond(+1):
        mend = (
            "λ is taken before the sieve, which corrects only the smaller p-values."
            if sieve
            else "More PCs (pca.components) or the sieve (sieve.enabled) can tell these apart."
        )
        yield (
            f"P-values are inflated for {inflated}. Many small real effects do this, and so do "
            f"relatives and ancestry that the PCs miss. {mend}"
        )
    if deflated := beyond(-1):
        yield f"P-values are larger than chance would give for {deflated}: power is being lost."


def _control_warnings(study: FinishedStudy) -> Iterator[str]:
    for kind, digest in study.controls.items():
        for estimator in study.tests.complete:
            series = digest.of(estimator).values()
            total = sum(map(len, series))
            for bar in (GENOME_WIDE, 3, 2):
                seen, expected = sum((s.strengths > bar).sum() for s in series), total * 10**-bar
                # Twice the expected count as well: LD makes tests vary more than a Poisson count.
                if seen > 2 * expected and pdtrc(seen - 1, expected) < _CONTROL_ALARM:
                    yield (
                        f"The negative control fails: with each {kind} permuted, {seen:,} of "
                        f"{total:,} tests by {estimator} have p < {10**-bar:.2g}, where "
                        f"{expected:.2g} are expected. Do not trust p-values this small."
                    )
                    break


def _wald_warning(tests: Tests) -> Iterator[str]:
    count = tests.digest.wald_only[tests.main]
    if count and tests.estimation.p_value == "wald":
        yield (
            f"Results are ranked on the Wald p-value, which passes 5e-8 in {counted(count, 'test')}"
            " where the calibrated one does not. Wald's test makes false discoveries where a cell "
            "is small or has few cases."
        )
