import copy
import datetime as dt
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from darp_env.demand import DemandModel, fit_demand
from darp_env.errors import InputError
from tests.demand.histories import CLINIC, HOME, ZONES, drawn_counts, drawn_history

FIXTURE = Path(__file__).parents[1] / "fixtures" / "demand_format1.npz"
WEDNESDAY = dt.datetime(2024, 3, 6, 11)


@pytest.fixture(scope="module")
def model():
    return fit_demand(drawn_history(70))


@pytest.fixture
def recent():
    return np.random.default_rng(0).poisson(2, (24, 4, 4)).astype(float)


def test_unknown_hours_take_the_mean_of_their_hour_and_weekday(model):
    mean = drawn_counts(70).reshape(10, 168, 4, 4).mean(axis=0)
    before = mean[2 * 24 + 11 - 24 : 2 * 24 + 11]
    usual = model.expected(WEDNESDAY)
    for recent in before, before[-2:], before[:0], [], np.full((5, 4, 4), np.nan):
        assert model.expected(WEDNESDAY, recent) == pytest.approx(usual)
    assert model.expected(WEDNESDAY, 0 * before)[CLINIC, HOME] < usual[CLINIC, HOME] / 2


def test_only_the_last_24_hours_count(model, recent):
    longer = np.concatenate([recent + 5, recent])
    assert (model.expected(WEDNESDAY, longer) == model.expected(WEDNESDAY, recent)).all()


def test_arguments_and_earlier_results_are_left_alone(model, recent):
    recent[3] = np.nan
    given, first = recent.copy(), model.expected(WEDNESDAY, recent)
    kept = first.copy()
    model.expected(WEDNESDAY, recent)[:] = -1
    np.testing.assert_array_equal(recent, given)
    assert (first == kept).all()
    assert (model.expected(WEDNESDAY, np.asfortranarray(recent)) == kept).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, -5, 1e6, 1e308, np.inf, -np.inf])
@pytest.mark.parametrize("year", [1, 2024, 2100, 9999])
def test_rates_stay_within_what_the_history_has_seen(model, year, count):
    peak = np.maximum(drawn_counts(70).max(axis=(0, 1)), 1)
    for hour in range(24):
        when = dt.datetime(year, 6, 1, hour)
        rates = model.scaled(0.5).expected(when, np.full((24, 4, 4), count)) * 2
        assert ((rates > 0) & (rates <= peak + 1e-9)).all()


def test_an_hour_from_a_quarter_past_blends_two_clock_hours(model):
    eleven, noon = (model.expected(WEDNESDAY.replace(hour=hour)) for hour in (11, 12))
    blend = model.expected(WEDNESDAY.replace(minute=15))
    assert blend == pytest.approx(0.75 * eleven + 0.25 * noon)


def test_a_time_with_a_zone_is_read_by_its_clock(model):
    aware = WEDNESDAY.replace(tzinfo=dt.timezone(dt.timedelta(hours=-5)))
    assert (model.expected(aware) == model.expected(WEDNESDAY)).all()


def test_scaling_multiplies_rates_and_divides_recent_counts(model, recent):
    scaled = model.scaled(2).scaled(1.5)
    assert scaled.expected(WEDNESDAY) == pytest.approx(3 * model.expected(WEDNESDAY))
    assert scaled.expected(WEDNESDAY, 3 * recent) == pytest.approx(
        3 * model.expected(WEDNESDAY, recent)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.expected("2024-03-06"), "must be a datetime"),
        (lambda model: model.expected(WEDNESDAY, np.zeros((4, 4))), r"\(hours, 4, 4\)"),
        (lambda model: model.scaled(0), "positive"),
        (lambda model: model.scaled(np.nan), "positive"),
        (lambda model: model.table("7", "home"), "unknown zone '7'.*'007'"),
    ],
)
def test_bad_arguments_are_refused(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


def test_copies_forecast_alike(model, recent):
    scaled = model.scaled(2)
    for other in copy.deepcopy(scaled), pickle.loads(pickle.dumps(scaled)):
        assert (other.expected(WEDNESDAY, recent) == scaled.expected(WEDNESDAY, recent)).all()


def test_the_table_gives_terms_and_statistics(model):
    table = model.table("home", "clinic")
    value, error = map(float, re.search(r"time_8 +(\S+)\*\*\* +(\S+) \(0\)", table).groups())
    assert abs(value - np.log(3)) < 3 * error
    aic, likelihood, observations = (
        float(re.search(rf"{name} +(\S+)", table)[1])
        for name in ("AIC", "Log likelihood", "# Observations")
    )
    num_terms = len(re.findall(r"\([\d.]+\)", table))
    assert aic == pytest.approx(2 * num_terms - 2 * likelihood, abs=0.02)
    assert observations == 70 * 6


@pytest.mark.parametrize(
    ("saved", "loaded"),
    [("m", "m"), ("m.npz", "m"), ("m.npz", "m.npz"), ("m.v2", "m.v2"), ("demand.npz", ".")],
)
def test_a_saved_model_is_the_same_model(model, recent, tmp_path, saved, loaded):
    scaled = model.scaled(1.5)
    scaled.save(tmp_path / saved)
    other = DemandModel.load(str(tmp_path / loaded))
    assert [path.name for path in tmp_path.iterdir()] == [saved]
    assert other.zones == ZONES
    assert (other.expected(WEDNESDAY, recent) == scaled.expected(WEDNESDAY, recent)).all()
    assert other.table("home", "clinic") == scaled.table("home", "clinic")
    assert other.summary() == scaled.summary()


def rewritten(tmp_path, **changes):
    with np.load(FIXTURE) as archive:
        arrays = {
            name: array for name, array in {**archive, **changes}.items() if array is not None
        }
    np.savez(tmp_path / "model.npz", **arrays)
    return tmp_path / "model.npz"


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"format 2.*upgrade darp-env"):
        DemandModel.load(rewritten(tmp_path, format=2, trips=None))


@pytest.mark.parametrize(
    "changes",
    [
        {"format": None},
        {"peak": None},
        {"zones": np.array(ZONES, dtype=object)},
        {"zones": np.array(ZONES[:3])},
        {"coefficients": np.full((4, 4, 89), np.nan)},
        {"days": np.zeros(7, dtype=int)},
        {"status": np.full((4, 4), 9)},
        {"span": np.array(["NaT", "NaT"], dtype="datetime64[D]")},
        {"factor": 0.0},
    ],
)
def test_a_file_with_wrong_contents_is_refused(tmp_path, changes):
    with pytest.raises(InputError, match=r"model\.npz is damaged.*darp fit"):
        DemandModel.load(rewritten(tmp_path, **changes))


def test_a_cut_or_garbled_file_is_refused_or_unharmed(tmp_path):
    whole, path = FIXTURE.read_bytes(), tmp_path / "model"
    right = DemandModel.load(FIXTURE).expected(WEDNESDAY)
    for contents in b"", b"time,origin_zone\n", whole[:100], whole[:-30]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match="damaged"):
            DemandModel.load(path)
    for position in range(0, len(whole), 13):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 255]) + whole[position + 1 :])
        try:
            loaded = DemandModel.load(path)
        except InputError:
            continue
        assert (loaded.expected(WEDNESDAY) == right).all()


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no demand model at .*absent"):
        DemandModel.load(tmp_path / "absent")


def test_a_file_of_format_1_always_opens_and_means_the_same():
    model = DemandModel.load(FIXTURE)
    assert model.zones == ZONES
    rates = model.expected(WEDNESDAY, np.ones((24, 4, 4)))
    first_forecast = [
        [0.5908242, 0.9178225],
        [0.8689926, 6.228431e-05],
        [2.815004e-06, 0.002901063],
    ]
    assert rates[:3, :2] == pytest.approx(np.array(first_forecast), rel=1e-6)


def test_forecasting_loads_no_heavy_library():
    script = (
        "import datetime, sys; from darp_env.demand import DemandModel;"
        "DemandModel.load(sys.argv[1]).expected(datetime.datetime.now());"
        "print(*{'joblib', 'matplotlib', 'pandas', 'scipy', 'statsmodels'} & set(sys.modules))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, FIXTURE], text=True)
    assert not loaded.strip()
