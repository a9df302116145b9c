"""A small cohort with one of everything awkward, and estimates worked out from cell means."""

from itertools import product

import numpy as np
import pandas as pd

from tests.estimate.runs import write_cohort

N = 1500


def small_cohort(folder, order=slice(None)):
    rng = np.random.default_rng(7)
    sex = rng.choice(["female", "male"], N)

    def calls(frequency):
        return np.where(rng.random(N) < 0.02, -1, rng.binomial(2, frequency, N))

    a, b, c, common = calls(0.4), calls(0.4), calls(0.45), calls(0.7)
    x = np.where(sex == "male", 2 * rng.binomial(1, 0.4, N), rng.binomial(2, 0.4, N))
    smoker = rng.integers(0, 2, N)
    y = 0.8 * a.clip(0) + 0.5 * a.clip(0) * smoker + (sex == "male") + rng.normal(size=N)
    traits = pd.DataFrame(
        {
            "y": np.where(rng.random(N) < 0.05, np.nan, y),
            "ill": rng.binomial(1, 0.25 + 0.1 * b.clip(0)),
            "sex": sex,
            "age": rng.integers(40, 70, N),
            "smoker": np.array(["no", "yes"])[smoker],
            "diet": rng.choice(["fish", "meat", "vegan"], N, p=[0.3, 0.5, 0.2]),
            "wealth": rng.normal(size=N),
            "PC1": np.linspace(-1, 1, N),
            "same": 1,
            "blank": np.nan,
        }
    )
    first = [
        ("a", "1", 100, a),
        ("b", "2", 200, b),
        ("common", "1", 300, common),
        ("fixed", "1", 400, np.zeros(N, int)),
        ("twin", "2", 500, calls(0.3)),
        ("rare", "2", 0, calls(0.04)),
    ]
    second = [("c", "3", 100, c), ("twin", "3", 200, calls(0.3)), ("x", "X", 100, x)]
    return write_cohort(folder, traits, [first, second], order)


def labelled(people):
    """With genotypes spelled as in the results, for the variants whose minor allele is G."""
    genotypes = {0: "A/A", 1: "A/G", 2: "G/G"}
    frame = people.assign(**{name: people[name].map(genotypes) for name in ("a", "b", "c", "rare")})
    return frame.assign(common=people["common"].map({2: "G/G", 1: "G/A", 0: "A/A"}))


def from_cell_means(people, row):
    """With nothing to adjust for, every estimator gives the signed sum of the cells' means."""
    names = row.treatments.split(";")

    def mean(cell):
        return people.loc[(people[names] == list(cell)).all(axis=1), row.outcome].mean()

    if row.type == "ALLELIC_DIFFERENCE":
        (a, b), (c, d) = row.control.split("->"), row.case.split("->")
        return (mean([d]) - mean([c])) - (mean([b]) - mean([a]))
    control, case = row.control.split(";"), row.case.split(";")
    if row.type == "CM":
        return mean(case)
    if row.type == "ATE":
        return mean(case) - mean(control)
    mixes = product(
        *(((-1, before), (1, after)) for before, after in zip(control, case, strict=True))
    )
    return sum(np.prod([s for s, _ in mix]) * mean([level for _, level in mix]) for mix in mixes)


def assert_cell_means(estimates, people):
    assert len(estimates)
    expected = [from_cell_means(people, row) for row in estimates.itertuples()]
    np.testing.assert_allclose(estimates["estimate"], expected, atol=2e-5)
