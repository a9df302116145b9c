"""The reasons to doubt a whole study, which both the summary and the report give."""

from collections import Counter
from collections.abc import Iterator

from targwas.results.display import counted, listed
from targwas.results.finished import FinishedStudy, Tests
from targwas.results.inflation import inflation_margin
from targwas.results.skips import SkipTally
from targwas.results.tallies import Key

#: A ratio scale is for binary traits, so skipping the others is what was asked for.
_EXPECTED = "no ratio scale"

_FLAG_WARNINGS = {
    "extreme_weights": "The weights for missing outcomes are extreme in {}: a few of the people "
    "measured stand for very many, and the estimate leans on the outcome model.",
    "uncertain_calls": "In {}, flagged uncertain_calls, many people were left out because their "
    "dosages are too uncertain to call. PER_ALLELE uses everyone's dosage, and "
    "genotypes.call_threshold sets what is called.",
}


def skip_warnings(tests: Tests, skips: SkipTally) -> Iterator[str]:
    """For each type of which more estimands were skipped than tested."""
    if not tests.complete:
        return
    estimator = tests.complete[0]
    series = {key: own for key, own in tests.digest.series.items() if key.estimator == estimator}
    named = [extent.type for extent, _ in skips.estimands if extent.type]
    traits = len({key.trait for key in series})
    for kind in dict.fromkeys([*(key.type for key in series), *named]):
        sizes = [len(own) for key, own in series.items() if key.type == kind]
        causes = Counter[str]()
        for (extent, cause), rows in skips.estimands.items():
            if (
                cause != _EXPECTED
                and extent.type in ("", kind)
                and extent.estimator in ("", estimator)
            ):
                # A row that covers many estimands counts for as many as the others were tested in.
                across = (traits if extent.every_trait else 1) * (
                    max(sizes, default=1) if extent.every_variant else 1
                )
                causes[cause] += rows * across
        if causes.total() > sum(sizes):
            share = causes.total() / (causes.total() + sum(sizes))
            yield (
                f"Most of the study was skipped: {_percent(share)} of the {kind} estimands, which "
                f"leaves {sum(sizes):,} tested. The commonest cause is "
                f"“{causes.most_common(1)[0][0]}”; skipped.tsv.gz lists each one."
            )


def _percent(share: float) -> str:
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def flag_warnings(tests: Tests) -> Iterator[str]:
    """For the flags that say that an estimate is not of the people whom it seems to be of."""
    estimator = tests.complete[0] if tests.complete else tests.main
    for flag, words in _FLAG_WARNINGS.items():
        if count := tests.digest.flags[estimator, flag]:
            yield words.format(counted(count, "test"))


def inflation_warnings(study: FinishedStudy) -> Iterator[str]:
    tests = study.tests
    if not tests.is_genome_wide:
        return
    series = tests.overview

    def beyond(sign: int) -> list[Key]:
        far = [k for k, s in series.items() if sign * (s.inflation - 1) > inflation_margin(len(s))]
        return sorted(far, key=lambda key: -sign * series[key].inflation)

    def named(keys: list[Key]) -> str:
        return listed([f"{tests.titles[key]} (λ = {series[key].inflation:.2f})" for key in keys], 4)

    by_mend: dict[str, list[Key]] = {}
    scored = set(study.scored("polygenic")["trait"])
    for key in beyond(+1):
        by_mend.setdefault(_mend(study, key.trait in scored), []).append(key)
    for mend, keys in by_mend.items():
        yield (
            f"P-values are inflated for {named(keys)}. Many small real effects do this, and so do "
            f"relatives and ancestry that the PCs miss. {mend}"
        )
    if deflated := beyond(-1):
        yield (
            f"P-values are larger than chance would give for {named(deflated)}: power is being "
            "lost."
        )


def _mend(study: FinishedStudy, scored: bool) -> str:
    if study.sieve.enabled:
        return "λ is taken before the sieve, which corrects only the smaller p-values."
    if scored:
        return "The polygenic score allows for relatives; more PCs (pca.components) may help."
    tried = study.scores["score"].eq("polygenic").any()
    return (
        "Nothing corrects these for relatedness, so some discoveries may be false: set "
        + "scores.polygenic or " * (not tried)
        + "sieve.enabled, or use more PCs (pca.components)."
    )
