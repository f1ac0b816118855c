import dataclasses

import numpy as np
import pytest
from statsmodels.genmod.families import Poisson

from darp_env.demand.holdout import CALENDAR, MEAN, MODEL, hold_out, poisson_deviance
from darp_env.demand.plot import draw, render
from darp_env.errors import InputError
from tests.demand.histories import HOME, drawn_counts, drawn_history, history_from


@pytest.fixture(scope="module")
def holdout():
    return hold_out(drawn_history(112), 28)


def test_the_deviance_is_that_of_statsmodels():
    counts, rates = np.array([0, 1, 4]), np.array([0.5, 2, 3])
    assert poisson_deviance(counts, rates) == pytest.approx(Poisson().deviance(counts, rates))


def test_the_model_gains_from_returns_that_follow_outbound_trips(holdout):
    total = {name: by_day.sum() for name, by_day in holdout.deviances.items()}
    assert total[MODEL] < 0.95 * min(total[CALENDAR], total[MEAN])
    assert f"{total[MODEL] / total[MEAN] - 1:+.1%}" in str(holdout)
    assert "last 28 days (2024-03-25 to 2024-04-21)" in str(holdout)


def test_the_mean_is_taken_by_hour_and_weekday():
    counts = np.zeros((21, 24, 4, 4), dtype=int)
    counts[:, 8, HOME, HOME] = np.tile([10, 20, 30, 40, 50, 60, 70], 3)
    counts[14, 8, HOME, HOME] = 20
    deviances = hold_out(history_from(counts), 7).deviances[MEAN]
    assert deviances == pytest.approx([2 * (20 * np.log(2) - 10), 0, 0, 0, 0, 0, 0], abs=0.2)


def test_the_mean_of_a_sparse_history_expects_as_many_trips_as_came():
    counts = np.random.default_rng(0).multinomial(20, np.full(384, 1 / 384), size=21)
    assert hold_out(history_from(counts.reshape(21, 24, 4, 4)), 7).totals[MEAN] == pytest.approx(
        140
    )


def test_a_forecast_sees_neither_its_own_hour_nor_later_ones(holdout):
    counts = drawn_counts(112)
    counts[84, 11:] *= 3
    counts[85:] *= 3
    changed = hold_out(history_from(counts), 28)
    assert (changed.expected[0, :12] == holdout.expected[0, :12]).all()
    assert (changed.expected[0, 12:] != holdout.expected[0, 12:]).any()


def test_an_undated_history_is_compared_with_a_mean_by_hour():
    text = str(hold_out(drawn_history(30, dated=False), 5))
    assert "mean by hour" in text
    assert "weekday" not in text
    assert "2024" not in text


@pytest.mark.parametrize("days", [0, -1, 20, 21])
def test_both_parts_need_a_day(days):
    with pytest.raises(InputError, match="of the history's 20 days"):
        hold_out(drawn_history(20), days)


def test_the_plot_shows_the_first_week_of_the_busiest_zone(holdout):
    panel = draw(holdout).axes[0]
    assert panel.get_title("left") == "From zone home"
    observed = drawn_counts(112)[84:91, :, HOME].sum(axis=2).ravel()
    assert (panel.patches[0].get_data().values == observed).all()
    assert (panel.lines[0].get_ydata() == holdout.expected[:7, :, HOME].ravel()).all()


def test_a_zone_label_stays_text_in_the_plot():
    history = dataclasses.replace(drawn_history(3), zones=(r"$\bad$", "<b>", "=1+1", "NA"))
    assert render(hold_out(history, 1), "png").startswith(b"\x89PNG")
