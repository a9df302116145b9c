import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.config.estimation import EstimationConfig
from targwas.config.simulation import SimulationConfig
from targwas.errors import InputError
from targwas.simulation.jobs import batches, density_jobs, replicate_jobs
from targwas.study.job_length import MAX_SECONDS
from targwas.study.sizes import Size, Sizes


def sizes_of(*outcomes):
    analyses = (
        Size(file=None, units=count, outcomes=1, treatments=1, estimands=1, components=2, cells=3)
        for count in outcomes
    )
    return Sizes(500_000, 2, tuple(analyses))


@given(
    outcomes=st.lists(st.integers(1, 3), max_size=3),
    people=st.lists(st.integers(20, 2_000_000), min_size=1, max_size=3),
    replicates=st.integers(2, 60),
    per_chunk=st.none() | st.integers(1, 200),
    estimator=st.sampled_from(["wtmle--glm", "cvtmle--sl"]),
)
def test_the_jobs_hold_each_replicate_once(outcomes, people, replicates, per_chunk, estimator):
    config = SimulationConfig(
        sample_sizes=people, replicates=replicates, replicates_per_chunk=per_chunk
    )
    jobs = replicate_jobs(
        sizes_of(*outcomes), config, EstimationConfig(estimators=estimator), pcs=6
    )

    assert [
        (batch.scenario, batch.size, replicate)
        for job in jobs
        for batch in batches(job.numbers, config)
        for replicate in batch.replicates
    ] == [
        (scenario, size, replicate)
        for scenario in range(sum(outcomes))
        for size in sorted(set(people))
        for replicate in range(replicates)
    ]
    if per_chunk:
        assert all(len(job.numbers) == per_chunk for job in jobs[:-1])


def test_the_papers_grid_is_cut_into_jobs_of_about_equal_time():
    config = SimulationConfig(sample_sizes=(50_000, 500_000))
    jobs = replicate_jobs(sizes_of(29), config, EstimationConfig(), pcs=6)
    assert all(job.seconds == pytest.approx(MAX_SECONDS, rel=0.2) for job in jobs)


def test_the_jobs_hold_each_density_once():
    jobs = density_jobs(1000, sizes_of(1000), SimulationConfig(), pcs=6)
    assert [number for job in jobs for number in job.numbers] == list(range(1000))


def test_a_simulation_too_large_to_schedule_is_refused():
    config = SimulationConfig(replicates=1000, replicates_per_chunk=1)
    with pytest.raises(InputError, match=r"770,000 replicates.*replicates_per_chunk"):
        replicate_jobs(sizes_of(770), config, EstimationConfig(), pcs=6)


def test_yaml_null_names_the_null_generator():
    assert SimulationConfig.model_validate({"generator": None}).generator == "null"
