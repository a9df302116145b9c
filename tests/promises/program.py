"""A user's program, written against the first release. It saves what it got as JSON.

Usage: python program.py FILE. Add to it only what every listed release can do.
"""

import inspect
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, LogisticRegression

import targwas
from targwas import AIE, ATE, CM, InputError, NotEstimableError, estimate

rng = np.random.default_rng(0)
pc1, age = rng.normal(size=600), rng.uniform(40, 70, 600)
copies, smoker = rng.binomial(2, 1 / (1 + np.exp(0.3 - 0.3 * pc1))), rng.integers(0, 2, 600)
frame = pd.DataFrame(
    {
        "rs1": np.array(["T/T", "T/C", "C/C"])[copies],
        "smoker": smoker,
        "PC1": pc1,
        "age": np.where(np.arange(600) < 5, np.nan, age),
        "bmi": 24 + copies * (1 + smoker) + pc1 + 0.05 * age + rng.normal(0, 2, 600),
        "asthma": rng.binomial(1, 0.3 + 0.1 * copies),
    }
)

first, second = {"rs1": ("T/T", "T/C")}, {"rs1": ("T/C", "C/C")}
effect = ATE("bmi", first, ["PC1"], ["age"])
interaction = AIE(
    outcome="bmi", treatments=first | {"smoker": (0, 1)}, confounders=["PC1"], covariates=["age"]
)
joint = estimate(frame, [effect, ATE("bmi", second, ["PC1"], ["age"])])
results = {
    "effect": estimate(frame, effect),
    "interaction": estimate(frame=frame, effect=interaction, estimator="tmle--glm"),
    "mean": estimate(frame, CM("asthma", {"rs1": "C/C"}, "PC1"), "ose--glm", propensity_bound=0.2),
    "case-control": estimate(frame, ATE("asthma", first, ["PC1"]), prevalence=0.1),
    "trees": estimate(
        frame, effect, "cvwtmle--xgboost--glm", seed=3, learners={"xgboost": {"rounds": 5}}
    ),
    "own learners": estimate(
        frame, effect, outcome_learner=LinearRegression(), propensity_learner=LogisticRegression()
    ),
    "joint": joint,
    "component": joint.components[1],
    "difference": joint.difference,
    "ratio": joint.transform(lambda psi: psi[1] / psi[0]),
}


def attributes(result):
    public = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    plain = {name: np.asarray(value) for name, value in public.items()}
    return {name: value.tolist() for name, value in plain.items() if value.dtype != object}


def raised(*arguments):
    try:
        estimate(*arguments)
    except (InputError, NotEstimableError) as error:
        return [kind.__name__ for kind in type(error).__mro__]


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name, "default": repr(each.default)}
        for each in inspect.signature(function).parameters.values()
    ]


seen = {
    "names": targwas.__all__,
    "signatures": {each.__name__: parameters(each) for each in (AIE, ATE, CM, estimate)},
    "results": {name: attributes(result) for name, result in results.items()},
    "errors": {
        "unknown column": raised(frame, ATE("height", first)),
        "empty cell": raised(frame.query("smoker == 0 or rs1 != 'T/C'"), interaction),
    },
}
Path(sys.argv[1]).write_text(json.dumps(seen))
