"""What the scores' jobs are expected to take."""

from targwas.config.scores import ScoresConfig
from targwas.learners.catalog import LEARNERS
from targwas.pipeline.runtime.resources import Cost

#: Up to so many people, one job packs the variants of all the files.
ONE_PACKING_JOB = 30_000

# Seconds for one person and variant: to pack them, to fit a trait, and to probe its score.
_PACK, _FIT, _PROBE = 2e-9, 1.5e-8, 5e-9
#: A variant costs so many people more, for its tables and its block's LD.
_OVERHEAD = 4000
# Bytes that a trait's fits hold, for a person and for a variant.
_A_PERSON, _A_VARIANT = 700, 300
_BATCH_BYTES, _MOST_TRAITS, _BATCH_SECONDS = 4e9, 12, 900


def polygenic_batch_size(people: int) -> int:
    """The traits of one job, which share its passes over the genotypes."""
    return int(min(max(_BATCH_BYTES // (_A_PERSON * people + _A_VARIANT * 1e6), 1), _MOST_TRAITS))


def covariate_seconds(people: int, learner: str) -> float:
    """One score: five fits, each to four fifths of the people."""
    speed = LEARNERS[learner].speed
    return 5 * (speed.fixed + speed.outcome * (0.8 * people / 500_000) ** speed.growth)


def covariate_batch_size(people: int, learner: str) -> int:
    return int(min(max(_BATCH_SECONDS // covariate_seconds(people, learner), 1), 64))


def packing_cost(people: int, variants: float) -> Cost:
    return Cost(1, _PACK * people * variants, 200 + variants / 1000, people * variants / 4e6)


def fitting_cost(people: int, variants: float, traits: int) -> Cost:
    """One batch. The blocks' LD takes a kilobyte a variant."""
    memory = traits * (_A_PERSON * people + _A_VARIANT * variants) + 1200 * variants + 600 * people
    seconds = _FIT * (traits + 0.5) * (people + _OVERHEAD) * variants
    return Cost(1, seconds, memory / 1e6, traits * (50 * people + 4 * variants) / 1e6)


def probing_cost(people: int, variants: float, traits: int) -> Cost:
    """Fewer people take more probes."""
    seconds = _PROBE * (traits + 0.5) * (people + 3 * _OVERHEAD) * variants
    return Cost(1, seconds, fitting_cost(people, variants, traits).memory_mb, 0)


def covariate_cost(people: int, learner: str, scores: int) -> Cost:
    held = people * (2000 + 20 * scores) / 1e6
    return Cost(1, scores * covariate_seconds(people, learner), held, people * scores * 2e-5)


def scores_cost(config: ScoresConfig, people: int, variants: int, traits: int) -> Cost:
    """The whole stage. `variants` are the array's, and `traits` are counted in each subgroup."""
    jobs: list[Cost] = []
    if config.polygenic is True:
        jobs.append(packing_cost(people, variants))
        for size in _sizes(traits, polygenic_batch_size(people)):
            jobs += [fitting_cost(people, variants, size), probing_cost(people, variants, size)]
    elif config.polygenic:
        jobs.append(given_cost(people, traits))
    if learner := config.covariates:
        sizes = _sizes(traits, covariate_batch_size(people, learner))
        jobs += [covariate_cost(people, learner, size) for size in sizes]
    return Cost(
        len(jobs),
        sum(job.core_seconds for job in jobs),
        max((job.memory_mb for job in jobs), default=0),
        sum(job.disk_mb for job in jobs),
    )


def covariates_mb(people: int, columns: int) -> float:
    """What any of the jobs takes further, for the copies of one trait's covariates."""
    return 48 * people * columns / 1e6


def given_cost(people: int, traits: int) -> Cost:
    return Cost(1, 2e-5 * people * traits, 2e-3 * people, 5e-5 * people * traits)


def _sizes(count: int, most: int) -> list[int]:
    batches = -(-count // most)
    return [(count + at) // batches for at in range(batches)]
