"""From the study's plan to the scenarios that are simulated, each with the cohort's data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.pipeline.simulate.files import CausalVariants, read_causal_variants
from targwas.simulation.generators import Dataset
from targwas.simulation.replicates import Scenario, Target
from targwas.simulation.seeds import digest
from targwas.study.data import AnalysisData
from targwas.study.labels import NO_VARIANT
from targwas.study.model import Candidates
from targwas.study.plan_file import read_tasks
from targwas.study.problems import problems


@dataclass(frozen=True)
class Planned:
    """A scenario, the real data that it imitates, and the analysis that they are from."""

    scenario: Scenario
    cohort: Dataset
    sample: AnalysisData

    @property
    def outcome_key(self) -> str:
        return digest("outcome", self.scenario.targets[0].estimand_id)

    def causal_variants(self, paths: Sequence[Path]) -> CausalVariants:
        """With calls for the people of `cohort`, who may be a subgroup."""
        every = read_causal_variants(paths, self.scenario.outcome, self.sample.data.traits.n_people)
        return CausalVariants(every.names, every.calls[:, self.sample.rows])


def planned_scenarios(study: PlannedStudy, numbers: range) -> Iterator[Planned]:
    for task in read_tasks(study.plans[0], units=numbers):
        # A variant is drawn without its neighbours, so ctmle has no window to choose from.
        analysis = replace(task.analysis, candidates=Candidates(task.analysis.candidates.named))
        sample = AnalysisData(analysis, study.data)
        names = tuple(treatment.name for treatment in sample.named)
        for outcome in analysis.outcomes[task.units.start : task.units.stop]:
            keys = [(NO_VARIANT, outcome, place) for place in range(len(analysis.estimands))]
            own = list(problems(sample, keys))
            targets = tuple(
                Target(p.estimand, p.estimand_id, p.type, p.changes + p.substitutes) for p in own
            )
            yield Planned(
                Scenario(outcome, names, targets, analysis.subgroup.name),
                # Scores predict the real trait, and say nothing of a simulated one.
                Dataset(sample.treatments, replace(own[0].outcome, scores=None), sample.adjustment),
                sample,
            )


def treatment_key(sample: AnalysisData, treatment: int) -> str:
    """Equal for the analyses that can share this treatment's density."""
    analysis, variable = sample.analysis, sample.named[treatment]
    # The order of the columns is that in which the analysis first names each confounder.
    named = dict.fromkeys(name for names in analysis.confounders for name in names)
    confounders = [name for name in named if name in analysis.confounders[treatment]]
    return digest("treatment", variable.name, variable.labels, confounders, analysis.subgroup.name)
