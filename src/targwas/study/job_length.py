"""How long a job should be when the config does not say. Every stage follows this one rule."""

#: Work is cut into this many jobs, unless they would be shorter or longer than so.
JOBS = 32
MIN_SECONDS = 20
MAX_SECONDS = 900


def job_seconds(total: float) -> float:
    """The length of one job, for work that takes `total` seconds in all."""
    return min(max(total / JOBS, MIN_SECONDS), MAX_SECONDS)
