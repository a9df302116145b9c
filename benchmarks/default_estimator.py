"""`cvwtmle--tunedxgboost` in 5,000 people, beside the first release, which is run from git.

A time is the CPU time of `targwas.estimate` once its libraries are loaded, summed over some
cohorts. The losses are those of the models that the estimator fitted, on 50,000 new people.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from subprocess import check_output
from subprocess import run as run_command
from typing import Any

import numpy as np
import pandas as pd

import targwas
from benchmarks.learners import simulate
from benchmarks.measure import THREAD_VARIABLES, Comparison
from targwas.learners.boosting import TreeModel
from targwas.learners.constant import ConstantModel

RELEASE = "d69601b"
PEOPLE, NEW_PEOPLE, COHORTS = 5_000, 50_000, 6
ROOT = Path(__file__).parents[1]


def analyse(people: int, curved: bool, seed: int) -> float:
    task = simulate(people, curved, seed)["Q"]
    names = [f"PC{number}" for number in range(1, 7)] + ["age", "sex"]
    frame = pd.DataFrame(task.features.numeric, columns=names)
    frame = frame.assign(variant=task.features.treatments[0], trait=task.target)
    effect = targwas.ATE("trait", {"variant": (0, 1)}, names[:6], names[6:])
    start = time.process_time()
    targwas.estimate(frame, effect, "cvwtmle--tunedxgboost", seed=seed)
    return time.process_time() - start


def measure_here(people: int, curved: bool) -> dict[str, float]:
    """The seconds, and Q's and g's mean loss, of whichever targwas this process has imported."""
    analyse(300, curved, 0)
    asked: dict[int, tuple[TreeModel | ConstantModel, bool]] = {}

    def recording(predict: Callable[..., Any]) -> Callable[..., Any]:
        def recorded(model: TreeModel | ConstantModel, features: Any) -> Any:
            asked[id(model)] = model, bool(features.levels)
            return predict(model, features)

        return recorded

    for kind in (TreeModel, ConstantModel):
        kind.predict = recording(kind.predict)  # type: ignore[method-assign]
    seconds = sum(analyse(people, curved, seed) for seed in range(1, COHORTS + 1))
    new, figures = simulate(NEW_PEOPLE, curved, 0), {"seconds": seconds}
    for name, task in new.items():
        models = [model for model, is_q in list(asked.values()) if is_q == (name == "Q")]
        figures[name] = float(np.mean([task.loss(each.predict(task.features)) for each in models]))
    return figures


def measure_source(source: Path, people: int, curved: bool) -> dict[str, float]:
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
    environment["PYTHONPATH"] = os.pathsep.join([str(source), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", __name__, str(people), str(int(curved))]
    return dict(json.loads(check_output(command, env=environment, cwd=ROOT)))


def run(scratch: Path, scale: float = 1.0) -> Iterator[Comparison]:
    archive = check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    run_command(["tar", "-x", "-C", scratch], input=archive, check=True)
    people, peer = round(PEOPLE * scale), f"targwas at {RELEASE}"
    for curved in (False, True):
        ours, theirs = (measure_source(top / "src", people, curved) for top in (ROOT, scratch))
        work = f"`cvwtmle--tunedxgboost`, {people:,} people, {'curved' if curved else 'linear'}"
        each = ours["seconds"] / COHORTS, theirs["seconds"] / COHORTS
        yield Comparison(work, peer, *each, "s", 1 / 3)
        for fit in ("Q", "g"):
            yield Comparison(f"{work}: {fit}", peer, ours[fit], theirs[fit], "loss", 1.002)


if __name__ == "__main__":
    print(json.dumps(measure_here(int(sys.argv[1]), bool(int(sys.argv[2])))))
