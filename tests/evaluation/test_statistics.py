import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from darp_env.evaluation.comparison import compare, gain_between
from darp_env.evaluation.statistics import holm, paired_gain

TRIALS = 2000  # so a coverage of 95% is measured to within 1.5 points, three standard errors


def simulate(random, days, gain, repeats=1):
    """Skewed days, as Vienna's are. The effect varies by day, and repeats share all but noise."""
    level = random.lognormal(7.3, 0.35, (days, 1))
    effect = (1 - gain / 100) * random.normal(1, 0.08, (days, 1))
    return (level * factor * random.normal(1, 0.06, (days, repeats)) for factor in (1, effect))


def frame(**agents):
    return pd.DataFrame(
        {"agent": agent, "day": day, "seed": seed, "total_lateness": cost, "travel_time": 1.0}
        for agent, costs in agents.items()
        for (day, seed), cost in np.ndenumerate(np.array(costs))
    )


@pytest.mark.parametrize(("days", "gain"), [(5, 5), (20, 0), (20, 5), (20, 70), (200, -30)])
def test_intervals_cover_a_known_effect_95_times_in_100(days, gain):
    random = np.random.default_rng(days)
    saved = gain / 100 * math.exp(7.3 + 0.35**2 / 2)
    found = [paired_gain(*map(np.ravel, simulate(random, days, gain))) for _ in range(TRIALS)]
    assert np.mean([not (g.low > gain or g.high < gain) for g in found]) == pytest.approx(
        0.95, abs=0.015
    )
    assert np.mean([g.saved_low <= saved <= g.saved_high for g in found]) == pytest.approx(
        0.95, abs=0.015
    )


def test_repeats_are_averaged_and_add_no_days():
    first, second = simulate(np.random.default_rng(0), 8, 5, repeats=20)
    gain = gain_between(frame(a=first), frame(b=second))
    assert gain == pytest.approx(paired_gain(first.mean(axis=1), second.mean(axis=1)))
    as_if_independent = paired_gain(first.ravel(), second.ravel())
    assert gain.high - gain.low > 2 * (as_if_independent.high - as_if_independent.low)


def test_the_interval_and_the_test_of_three_days():
    """The savings 1, 2 and 3 have the standard error 1/sqrt(3), and t(2) has 4.303 at 97.5%."""
    gain = paired_gain([10, 20, 30], [9, 18, 27])
    assert (gain.saved_low, gain.saved_high) == pytest.approx((-0.484, 4.484), abs=1e-3)
    assert gain.p_value == pytest.approx(1 - math.sqrt(12 / 14))


@pytest.mark.filterwarnings("error")
def test_the_same_saving_on_every_day_is_certain():
    assert paired_gain([10.1, 11.3, 12.7], [10, 11.2, 12.6])[3:] == pytest.approx(
        (0.1, 0.1, 0.1, 0)
    )


def test_the_gain_has_fiellers_interval():
    first, second = map(np.ravel, simulate(np.random.default_rng(1), 12, 5))
    gain = paired_gain(first, second)
    for bound in (gain.low, gain.high):
        assert stats.ttest_rel(first * (1 - bound / 100), second).pvalue == pytest.approx(0.05)


def test_holm_passes_over_nan():
    corrected = holm([math.nan, 0.04, 0.001, 0.03])
    assert corrected == pytest.approx([math.nan, 0.06, 0.003, 0.06], nan_ok=True)


def test_a_comparison_corrects_for_the_agents_after_the_first():
    first, second = simulate(np.random.default_rng(2), 20, 5)
    table = compare(frame(a=first, b=second, c=first))
    assert table.loc["b", "p_value"] == 2 * paired_gain(first.ravel(), second.ravel()).p_value
    assert table.loc["c", ["gain", "gain_low", "gain_high", "p_value"]].tolist() == [0, 0, 0, 1]
    assert compare(frame(a=first, b=second), baseline="b").index.tolist() == ["b", "a"]


def test_gains_use_only_the_days_that_both_played():
    table = compare(frame(a=[[100], [200], [9000]], b=[[90], [180]]))
    assert table["days"].tolist() == [3, 2]
    assert table.loc["b", "gain"] == pytest.approx(10)


def test_what_the_days_cannot_tell_is_nan():
    assert paired_gain([100], [80]).percent == 20
    assert math.isnan(paired_gain([100], [80]).p_value)
    assert math.isnan(paired_gain([], []).percent)
    from_nothing = paired_gain([0, 0, 0], [1, 2, 3])
    assert math.isnan(from_nothing.percent) and from_nothing.saved == -2
    assert math.isnan(paired_gain([1, 100], [2, 50]).low)
