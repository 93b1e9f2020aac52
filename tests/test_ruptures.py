"""The cost class, inside ruptures' own searches."""

from dataclasses import replace

import numpy as np
import pytest
import ruptures

import cpdbt
from cpdbt.ruptures import CostBTL, to_signal

DEMO = cpdbt.datasets.load_demo()[:1700]


def test_dynp_finds_the_partition_that_algorithm_1_finds():
    ours = cpdbt.dplr(DEMO, penalty=20, grid=34, refine=False).change_points
    search = ruptures.Dynp(custom_cost=CostBTL(), jump=50).fit(to_signal(DEMO))
    assert isinstance(search.cost, CostBTL)  # Any other class is silently replaced by L2.
    assert len(ours) == 2
    assert search.predict(n_bkps=2) == [*ours, len(DEMO)]


def test_the_cost_is_the_weighted_log_loss_at_the_fitted_scores():
    data = replace(DEMO, weight=np.random.default_rng(0).uniform(0, 2, len(DEMO)))
    part = data[100:400]
    scores = cpdbt.fit_scores(part, ridge=1.0).loc[list(data.items)].to_numpy()
    lead = (scores[part.first] - scores[part.second]) * (2 * part.outcome - 1)
    expected = part.weight @ np.log1p(np.exp(-lead))
    assert CostBTL(ridge=1.0).fit(to_signal(data)).error(100, 400) == pytest.approx(expected)


def test_misuse_is_explained():
    with pytest.raises(cpdbt.InputError, match="to_signal"):
        CostBTL().fit(np.zeros(10))
    with pytest.raises(cpdbt.InputError, match="call fit"):
        CostBTL().error(0, 5)
    cost = CostBTL().fit(to_signal(DEMO))
    with pytest.raises(cpdbt.InputError, match="outside"):
        cost.error(0, 5000)
    with pytest.raises(ruptures.exceptions.NotEnoughPoints):
        cost.error(5, 5)


def test_a_signal_cannot_hold_margins():
    scored = cpdbt.Comparisons.from_arrays([0, 1], [1, 0], [1, 0], margin=[3, -1])
    with pytest.raises(cpdbt.InputError, match="no margins"):
        to_signal(scored)
