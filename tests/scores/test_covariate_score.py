"""The score from the covariates, beside an exposure."""

import numpy as np

from targwas.learners.base import Features
from targwas.pipeline.scores.covariates import _refitted_by_level


def test_each_large_level_gets_back_the_curve_that_a_learner_shared_out():
    """Only the exposed have a curve, and the learner gave a third of it to the others."""
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=8100), np.repeat(np.int8([0, 1, 2]), [4000, 4000, 100])
    curve = np.cos(2 * x)
    truth, own = (level == 1) * (curve + 0.5 * x), curve * (1 + (level == 1)) / 3
    outcome = np.where(np.arange(8100) % 10, truth + rng.normal(0, 0.3, 8100), np.nan)
    features = Features(x[:, None], level[None], (3,))
    found = _refitted_by_level(own, curve[:, None], outcome, features)
    np.testing.assert_allclose(found[:8000], truth[:8000], atol=0.05)
    assert list(found[8000:]) == list(own[8000:])
