"""What the page opens with: the answer in a few numbers, and the reasons to doubt it."""

import math
from collections.abc import Iterator

from scipy.special import pdtrc

from targwas.report.page import Block, Headline, Warnings
from targwas.report.result_tables import signals_table
from targwas.results.cautions import flag_warnings, inflation_warnings
from targwas.results.display import counted, listed
from targwas.results.finished import FinishedStudy, Tests
from targwas.results.tallies import GENOME_WIDE, Q_LEVEL

_LEADS_SHOWN = 5
_UNITS = {
    "inverse_normal": "for an inverse normal trait, in standard deviations",
    "log": "for a log trait, in natural logarithms",
}

#: A negative control is reported as failed if so many small p-values are this unlikely.
_CONTROL_ALARM = 1e-3


def answer(study: FinishedStudy, other_warnings: list[str]) -> list[Block]:
    tests = study.tests
    if not tests.estimators:
        return [Warnings(["Nothing could be estimated: see Left out for why.", *other_warnings])]
    blocks: list[Block] = [Headline(list(_headline(study)))]
    if cautions := [*warnings(study), *other_warnings]:
        blocks.append(Warnings(cautions))
    title = "Strongest loci" if tests.is_scan else "Strongest results"
    caption = (
        f"{_basis(study)} {units(study)} An associated variant need not be causal: it may only be "
        "in linkage disequilibrium with one that is."
    )
    return [*blocks, signals_table(study, _LEADS_SHOWN, title, caption)]


def _basis(study: FinishedStudy) -> str:
    kind = "calibrated" if study.tests.p_values.calibrated else "Wald"
    sieve = (
        f" The sieve corrected the results with some p ≤ {study.sieve.p_threshold:g} for "
        "relatedness; the others count as p = 1 in q."
    ) * study.sieve.enabled
    return f"By {study.tests.main}, ranked on the {kind} p-value of each test.{sieve}"


def units(study: FinishedStudy) -> str:
    """What the effects and their intervals are."""
    scales = {key.scale for key in study.tests.digest.series}
    ratios = {"risk_ratio": "RR is a risk ratio", "odds_ratio": "OR is an odds ratio"}
    named = listed([words for scale, words in ratios.items() if scale in scales])
    intervals = (
        "calibrated: each excludes the null just when its p is below 0.05"
        if study.has_calibrated_intervals
        else "Wald's"
    )
    return (
        "Effects are in the trait's units, or differences in risk"
        + "".join(f"; {_UNITS[word]}" for word in sorted({*study.tests.digest.transforms.values()}))
        + f"; {named}" * bool(named)
        + f". Intervals are {intervals}."
    )


def _headline(study: FinishedStudy) -> Iterator[tuple[str, str]]:
    tests = study.tests
    main, overview = tests.digest.of(tests.main).values(), tests.overview
    if overview:
        if tests.loci is not None:
            yield from _loci_headline(study, len(tests.loci))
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
    rounded = ", rounded up" * study.disclosure.hide_small
    people, averaged = (
        _span(*map(study.disclosure.count, sizes))
        for sizes in (tests.digest.people, tests.digest.averaged)
    )
    if tests.digest.averaged == tests.digest.people:
        yield people, f"people in an estimate{rounded}"
    else:
        yield people, f"people measured{rounded}"
        yield averaged, f"people averaged over{rounded}"


def _loci_headline(study: FinishedStudy, rows: int) -> Iterator[tuple[str, str]]:
    loci = sum(signal.locus is not None for signal in study.signals)
    more = "+" * (rows > len(study.tests.locus_of))
    yield f"{loci:,}{more}", "locus" if loci == 1 else "loci"
    if looked := [signal for signal in study.signals if signal.additive is not None]:
        odd = sum(not signal.additive for signal in looked)
        words = (
            "of them not additive"
            if len(looked) == loci
            else f"not additive, of {len(looked):,} tested"
        )
        yield f"{odd:,}{more}", words


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low}–{high}"


def warnings(study: FinishedStudy) -> Iterator[str]:
    tests = study.tests
    yield from inflation_warnings(study)
    yield from _control_warnings(study)
    if flagged := tests.digest.flagged_discoveries[tests.main]:
        yield (
            f"Flags mark {flagged:,} of the discoveries. "
            "The table of flags, under Results, says what each means."
        )
    yield from flag_warnings(tests)
    yield from _wald_warning(tests)
    if tests.estimation.screen and tests.estimators == tests.complete:
        yield "No result reached the second stage: all that is shown comes from the screen."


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
