import datetime as dt

import numpy as np
import pytest
from statsmodels.genmod.generalized_linear_model import GLM

from darp_env.demand import fit_demand, terms
from darp_env.demand.fitting import estimate, fit_pair
from darp_env.demand.hourly import HourlyCounts
from darp_env.demand.model import DemandModel
from darp_env.errors import InputError
from darp_env.problem.limits import MAX_ZONES
from tests.demand.histories import (
    CLINIC,
    EMPTY,
    HOME,
    MONDAY,
    VILLAGE,
    drawn_counts,
    drawn_history,
    history_from,
    history_of,
)

START = dt.datetime(2024, 1, 1)


def at(day, hour):
    return START + dt.timedelta(days=day, hours=int(hour))


def week_of(model):
    return np.array([[model.expected(at(day, hour)) for hour in range(24)] for day in range(7)])


def candidates(history, origin=HOME, destination=CLINIC):
    return {terms.NAMES[i] for i in HourlyCounts(history).regression(origin, destination)[0]}


@pytest.fixture(scope="module")
def model():
    return fit_demand(drawn_history(210))


def test_the_rates_that_drew_the_history_are_found(model):
    rates = week_of(model)[:, :, HOME, CLINIC]
    assert rates[:5, 7:13].mean(axis=0) == pytest.approx([1, 3, 3, 1, 1, 1], rel=0.2)
    assert rates[5:].sum() / 2 == pytest.approx(10 / 4, rel=0.2)


def test_returns_follow_the_trips_of_three_hours_before(model):
    recent = np.full((3, 4, 4), np.nan)
    usual = model.expected(at(2, 11), recent)[CLINIC, HOME]
    recent[0, HOME, CLINIC] = 6
    assert model.expected(at(2, 11), recent)[CLINIC, HOME] > 2 * usual
    assert "AR_opp3 " in model.table("clinic", "home")


def test_forecasts_are_the_regressions_fitted_values():
    counts = drawn_counts(371)
    wave = 0.6 + 0.2 * np.sin(np.arange(371) / 58) + np.arange(371) / 2000
    counts = np.random.default_rng(0).binomial(counts, np.minimum(wave, 1)[:, None, None, None])
    hourly = HourlyCounts(history_from(counts))
    estimates = estimate(hourly, jobs=1, progress=False)
    model, by_hour = DemandModel(estimates), counts.reshape(-1, 4, 4)
    for group in terms.HOURS, terms.WEEKDAYS, terms.SEASON, terms.SAME_LAGS, terms.OPPOSITE_LAGS:
        assert estimates.coefficients[:2, :2, group].any()
    for pair, hours in ((HOME, CLINIC), range(7, 13)), ((CLINIC, HOME), range(10, 16)):
        chosen, design, _ = hourly.regression(*pair)
        fitted = np.exp(estimates.coefficients[pair][chosen] @ design)
        forecast = [
            model.expected(at(day, hour), by_hour[: 24 * day + hour][-24:])[pair]
            for day in range(371)
            for hour in hours
        ]
        assert forecast == pytest.approx(np.minimum(fitted, estimates.peak[pair]), rel=1e-9)


def test_a_trend_is_followed_to_the_end_of_the_history_and_held_there():
    counts = np.zeros((100, 24, 4, 4), dtype=int)
    rates = 50 * np.exp(np.arange(100) / 100)
    counts[:, 8, HOME, CLINIC] = rates.round()
    model = fit_demand(history_from(counts))
    found = [model.expected(at(day, 8))[HOME, CLINIC] for day in (-7000, 0, 99, 7099)]
    assert found == pytest.approx(rates[[0, 0, 99, 99]], rel=0.01)


def test_an_empty_zone_and_empty_hours_get_rates_near_zero(model):
    rates = week_of(model)
    assert (rates > 0).all()
    assert rates[:, :, EMPTY].sum() + rates[:, :, :, EMPTY].sum() < 0.02
    # The village travels at 17:00, and no trip from home ever has.
    assert 30 * rates[:, 17, HOME, CLINIC].sum() < 1


def test_a_weekday_without_trips_gets_rates_near_zero():
    counts = drawn_counts(70)
    counts[6::7, :, HOME, CLINIC] = 0
    sunday = week_of(fit_demand(history_from(counts)))[6, :, HOME, CLINIC]
    assert 0 < 10 * sunday.sum() < 1


def test_a_sparse_pair_keeps_its_level_and_its_hour(model):
    rates = week_of(model)[:, :, VILLAGE, CLINIC]
    assert "Pooled model" in model.table("007", "clinic")
    assert rates.sum(axis=0).argmax() == 17
    assert 0.5 < rates.sum() / (7 / 3) < 1.1


def test_a_fit_that_does_not_converge_takes_the_pooled_model(monkeypatch):
    fit = GLM.fit
    monkeypatch.setattr(GLM, "fit", lambda self, start_params: fit(self, maxiter=1))
    history = drawn_history(42)
    model = fit_demand(history)
    assert "did not converge: 3," in model.summary()
    assert "did not converge" in model.table("home", "clinic")
    assert week_of(model) == pytest.approx(HourlyCounts(history).week.pooled)


def test_an_estimate_that_runs_to_infinity_is_no_fit():
    never = np.arange(200) < 100
    design = np.stack([np.ones(200), never])
    assert fit_pair(np.arange(2), design, np.where(never, 0.0, 2.0)) is None


def test_the_same_count_every_day_is_forecast_exactly():
    due = MONDAY + np.timedelta64(8, "h") + np.arange(120).astype("timedelta64[D]")
    model = fit_demand(history_of(due, HOME, CLINIC))
    assert model.expected(at(3, 8))[HOME, CLINIC] == pytest.approx(1)


def test_one_trip_is_enough():
    rates = week_of(fit_demand(history_of(["2024-01-01T08:15"], 0, 0, zones=("only",))))
    assert rates[0].argmax() == 8
    assert rates[0].sum() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("days", "dated", "left_out"),
    [
        (365, True, set()),
        (364, True, {"season"}),
        (27, True, {"season", "trend"}),
        (13, True, {"season", "trend", "weekday", "lags"}),
        (400, False, {"season", "trend", "weekday"}),
    ],
)
def test_terms_that_the_history_cannot_support_are_left_out(days, dated, left_out):
    history = drawn_history(days, dated=dated)
    found, notes = candidates(history), " ".join(HourlyCounts(history).notes)
    examples = {"season": "sin_1", "trend": "trend", "weekday": "Sat", "lags": "AR_1"}
    assert {group for group, term in examples.items() if term not in found} == left_out
    assert {group for group in examples if group in notes} == left_out


def test_an_undated_history_forecasts_every_day_alike():
    history = drawn_history(60, dated=False)
    rates = week_of(fit_demand(history))
    assert (rates == rates[0]).all()
    # Numbered days need not follow each other, so the day before is only known by its mean.
    chosen, design, _ = HourlyCounts(history).regression(HOME, CLINIC)
    yesterday = design[chosen == terms.NAMES.index("AR_24")].reshape(60, -1)
    assert (yesterday == yesterday[0]).all()


def test_among_rare_trips_a_long_gap_is_missing_data_and_a_short_one_is_no_demand():
    days = np.setdiff1d(np.arange(70), [*range(10, 16), *range(30, 37)])
    hourly = HourlyCounts(history_of(MONDAY + days, HOME, CLINIC))
    assert len(hourly.days) == 63
    assert hourly.notes[-1].endswith("gaps in the records: 7.")


@pytest.mark.parametrize(
    ("days", "closed", "holidays", "week"),
    [
        (12, (5, 6), (), [60] * 5 + [0] * 2),
        (8, (5, 6), (), [60] * 5 + [0] * 2),
        (12, (5, 6), (7,), [60] * 5 + [0] * 2),
        (40, (5, 6), (7, 16, 17), [60] * 5 + [0] * 2),
        (13, (2,), (), [60, 60, 0, 60, 60, 60, 60]),
        (10, (1, 3, 4, 5, 6), (), [60, 0, 60, 0, 0, 0, 0]),
        (9, (), (3,), [60] * 7),
        (5, (), (2,), [60] * 7),
    ],
)
def test_days_without_service_do_not_thin_the_others(days, closed, holidays, week):
    counts = np.zeros((days, 24, 4, 4), dtype=int)
    served = [day for day in range(days) if day % 7 not in closed and day not in holidays]
    counts[served, 7:17, HOME, CLINIC] = 6
    found = week_of(fit_demand(history_from(counts))).sum(axis=(1, 2, 3))
    assert found == pytest.approx(week, abs=1.5)


def test_the_order_of_trips_and_the_number_of_jobs_do_not_matter(tmp_path):
    history = drawn_history(42)
    reverse = history_of(history.due[::-1], history.origin[::-1], history.destination[::-1])
    fit_demand(history).save(tmp_path / "one")
    fit_demand(reverse, jobs=2).save(tmp_path / "two")
    assert (tmp_path / "one").read_bytes() == (tmp_path / "two").read_bytes()


def test_progress_goes_to_standard_error(capsys):
    fit_demand(drawn_history(28), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "3/3" in err


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (history_of([], 0, 0), "history is empty"),
        (history_of(["2024-01-01", "NaT"], 0, 0), "trip 1 .* lacks a time"),
        (history_of(["2024-01-01"], -1, 0), "trip 0 .* lacks a time or a zone"),
        (history_of(["2024-01-01"], 0, 0, zones=("a", "a")), "zone twice"),
        (history_of(["2024-01-01"], 0, 0, tuple(map(str, range(MAX_ZONES + 1)))), "251 zones"),
        (history_of(MONDAY + np.arange(8000), 0, 0), "8000 days"),
    ],
)
def test_an_unusable_history_is_refused(history, message):
    with pytest.raises(InputError, match=message):
        fit_demand(history)
