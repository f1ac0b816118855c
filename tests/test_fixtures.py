"""Folders that earlier releases wrote must always open. Add fixtures; never rewrite one."""

import datetime as dt
import os
import re
import shutil
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import darp_env
from darp_env.audit.runs import audit_run
from darp_env.cli import main, train_main
from darp_env.evaluation.comparison import read_groups
from darp_env.evaluation.results import Results
from darp_env.evaluation.store import Store
from darp_env.evaluation.suites import SuiteResults
from darp_env.evaluation.sweep_results import SweepResults
from darp_env.files.writing import check_folder
from darp_env.importing.city_folder import CITY_FOLDER, load_city
from darp_env.study.tables import write_study

FIXTURES = Path(__file__).parent / "fixtures"


def test_a_day_folder():
    day = darp_env.load_day(FIXTURES / "day_format1")
    assert day.requests.id == ("007", "=1+1", "NA") and day.date == dt.date(2026, 12, 21)
    assert day.requests.pickup_earliest.tolist() == [500, 505, 600]
    assert day.vehicles.break_duration.tolist() == [30, 0]
    assert day.travel[1].tolist() == [11, 0, 5.5] and day.incidents is None


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_folder(version):
    run = darp_env.load_run(FIXTURES / f"run_format{version}")
    assert run.summary["format"] == version and audit_run(run) == []
    if version == 2:
        names = ("cancellations", "no_shows", "breakdowns", "rescues")
        assert [run.summary[name] for name in names] == [1, 1, 1, 1]


def test_a_city_folder():
    city = load_city(FIXTURES / "city_format1")
    assert (city.zones, city.slots, city.num_days, city.num_test_days) == (("1", "2"), 2, 1, 1)
    assert len(city.history()) == 2 and city.forecast().zones == city.zones
    env = gym.make("DARP-Vienna-v0", city=FIXTURES / "city_format1", day=0)
    env.reset(seed=0)
    assert env.action_space.shape == (2,)
    assert city.test_day(0).requests.due.tolist() == [555]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of what release 0.2.0 wrote, as the working directory. Its study has two parts."""
    monkeypatch.chdir(shutil.copytree(FIXTURES / "release_0.2.0", tmp_path / "stored"))


@pytest.mark.usefixtures("stored")
class TestWhatTheSecondReleaseWrote:
    @pytest.mark.filterwarnings("error")
    def test_a_day_that_states_its_units(self):
        day = darp_env.load_day("day")
        assert day.requests.pickup_earliest.tolist() == [8, 14] and not day.travel.any()

    def test_a_run_with_a_cost_opens_and_is_known_as_ours(self):
        run, page = darp_env.load_run("run"), Path("run/report.html").read_bytes()
        assert run.summary["cost"] == pytest.approx(20.56873) and audit_run(run) == []
        assert run.summary["options"]["freeze"] == "stop"
        with pytest.warns(UserWarning, match="kept as"):  # its page has no checksum
            darp_env.save_run(run, "run")
        assert Path("run/report.kept-1.html").read_bytes() == page

    def test_the_record_of_a_folder_shows_a_change(self):
        run = darp_env.load_run("run")
        Path("run/stops.csv").write_text("mine")
        os.utime("run/stops.csv", (0, 0))
        with pytest.raises(darp_env.InputError, match=r"would lose .*stops\.csv"):
            darp_env.save_run(run, "run")

    def test_a_city_with_outlines_and_a_demand_model(self):
        city = load_city("city")
        assert (city.zones, city.num_days, len(city.history())) == (("east", "west"), 2, 8)
        assert city.test_day(0).requests.due.tolist() == [480, 482, 485, 540]
        assert city.boundaries()["attribution"] == "made up"
        expected = city.forecast().expected(dt.datetime(2026, 12, 28, 8))
        assert expected.ravel() == pytest.approx([1.038946, 0.207877, 1.850045, 0.053013], abs=1e-6)
        check_folder("city", CITY_FOLDER)

    def test_a_config_and_its_training_by_ppo(self):
        from darp_env.train import load_config, train

        policy = darp_env.make_agent("training_ppo/policy.npz")
        assert policy.parameters["layer_0"].sum() == pytest.approx(1.29151008)
        assert (policy.world["city"], policy.world["travel_price"]) == (
            {"demand_factor": 0.75},
            0.1,
        )
        with pytest.warns(UserWarning, match="kept as"):
            resumed = train(load_config("config.toml"), "training_ppo")
        assert (resumed.parameters["layer_0"] == policy.parameters["layer_0"]).all()
        assert policy.world.items() <= resumed.world.items()

    def test_a_training_on_a_city_goes_on(self, capsys):
        before = Path("training_cma/policy.npz").read_bytes()
        settings = ("rounds=2", "days=1", "validation_days=1", "population=4", "policy=rule")
        words = ["cma", "--city=city", "--out=training_cma", *(f"--set={s}" for s in settings)]
        with pytest.warns(UserWarning, match="no record of its days|kept as"):
            assert train_main(words) == 0
        assert re.findall(r"round (\d)/2", capsys.readouterr().err) == ["2"]
        assert Path("training_cma/policy.kept-1.npz").read_bytes() == before

    def test_results_with_priced_travel(self):
        with Store(Path("results")) as store:
            results = Results.of(store)
        pd.testing.assert_frame_equal(
            results.runs, pd.read_csv("results/results.csv"), check_dtype=False
        )
        assert results.costs == ["cost", "total_lateness"]
        # It kept only each day's percentile, 1.3 and 20.9.
        service = results.mean_tables()[1]
        assert service.rows[0][service.header.index("95th percentile, mean of days")] == "11.1"
        assert main(["report", "results"]) == 0
        assert "myopic (trips, no search" in Path("results/report.html").read_text("utf-8")

    def test_a_study(self):
        tables = {table.title[:7]: table for table in write_study(Path("study"))}
        assert tables["Table 5"].rows[0][:6] == [
            *("RF", "myopic", "1", "48.1 (83.0)", "25.0 (29.2)", "2.8 (8.1)")
        ]
        assert tables["Table 4"].rows[0][4] == "13 (782)" and main(["report", "study"]) == 0


class TestWhatTheThirdReleaseWrote:
    """The city has five trips a day on a small grid of roads, and one vehicle."""

    @pytest.fixture(autouse=True)
    def stored(self, tmp_path, monkeypatch):
        monkeypatch.chdir(shutil.copytree(FIXTURES / "release_0.3.0", tmp_path / "stored"))

    @pytest.mark.filterwarnings("error")
    def test_a_run_with_a_rejection_opens_and_is_known_as_ours(self):
        run = darp_env.load_run("run")
        assert (run.summary["format"], run.summary["rejected"], run.summary["cost"]) == (3, 1, 30)
        assert run.summary["options"]["linger"] == 2 and audit_run(run) == []
        assert main(["check", "run"]) == 0
        darp_env.save_run(run, "run")
        assert Path("run/rejected.csv").read_text().split() == ["request,time", "t23-2,440"]
        assert darp_env.load_run("run").summary["format"] == 3

    def test_a_city_on_roads(self):
        city = load_city("city")
        assert (city.zones, city.num_days, len(city.history())) == (("east", "west"), 2, 10)
        day = city.test_day(0)
        direct = day.travel[day.requests.pickup, day.requests.delivery]
        assert direct.tolist() == [4.02, 8.04, 8.02, 12.03, 8.03]
        assert len(city.roads()["coordinates"]) == 5
        expected = city.forecast().expected(dt.datetime(2026, 12, 28, 8))
        assert expected.ravel() == pytest.approx([1.421203, 0.697006, 1.888389, 0.04293], abs=1e-6)
        check_folder("city", CITY_FOLDER)

    @pytest.mark.parametrize(
        ("folder", "agent"),
        [("results", "drive-first"), ("results_ids", "matching@DARP-ViennaDispatch-v0")],
    )
    def test_results_with_rejections_or_with_two_ids(self, folder, agent):
        written = pd.read_csv(f"{folder}/results.csv", dtype={"day": str})
        with Store(Path(folder)) as store:
            runs = Results.of(store).runs
        pd.testing.assert_frame_equal(runs[written.columns], written, check_dtype=False)
        assert main(["report", folder]) == 0
        assert agent in Path(folder, "report.html").read_text("utf-8")

    def test_a_sweep(self):
        with Store(Path("sweep")) as store:
            sweep = SweepResults.of(store)
        assert sweep.goal == 80 and sweep.table["vehicles"].tolist() == [1, 2, 3] * 2
        assert sweep.table["on_time"].tolist() == [0.5, 1, 1] * 2
        assert main(["report", "sweep"]) == 0

    def test_a_study_in_the_papers_world(self):
        tables = {table.title[:7]: table for table in write_study(Path("study"))}
        assert tables["Table 5"].rows[0][:6] == [
            *("RF", "myopic", "1", "42.6 (83.0)", "40.0 (29.2)", "3.1 (8.1)")
        ]
        assert tables["Table 4"].rows[0][4] == "16 (782)" and main(["report", "study"]) == 0

    def test_a_dispatch_network_plays_as_it_did(self):
        policy = darp_env.make_agent("training_ppo/policy.npz")
        assert policy.parameters["linear"].sum() == pytest.approx(9.58993968)
        assert (policy.world["city"], policy.world["linger"]) == ({"scale": 0.05}, 2)
        assert darp_env.run_day(policy, 100_000).summary["cost"] == pytest.approx(987.7)

    def test_a_value_network_plays_as_it_did(self):
        run = darp_env.run_day("training_cma/policy.npz", 0, city="city", day=0)
        assert run.summary["total_lateness"] == pytest.approx(8.04)

    @pytest.mark.parametrize(
        "words",
        [
            "config.toml --out=training_ppo",
            "neural-value --out=training_cma --city=city --set=days=1 --set=validation_days=1 "
            "--set=population=4",
        ],
        ids=["ppo", "cma"],
    )
    def test_a_training_goes_on(self, words, capsys):
        assert train_main([*words.split(), "--set=rounds=2"]) == 0
        assert re.findall(r"round (\d)/2", capsys.readouterr().err) == ["2"]


class TestWhatTheFourthReleaseWrote:
    """Both cities are made up, and the suite keeps two of its conditions.

    `road_city` has five trips a day on a grid of three streets each way, whose blocks take two
    minutes. `ride_city` has the form of the Manhattan benchmark, with eleven junctions on a ring.
    The file of a live day is opened in `live/test_saving.py`.
    """

    @pytest.fixture(autouse=True)
    def stored(self, tmp_path, monkeypatch):
        monkeypatch.chdir(shutil.copytree(FIXTURES / "release_0.4.0", tmp_path / "stored"))

    @pytest.mark.filterwarnings("error")
    def test_a_day_with_junctions_congestion_and_distances(self):
        day = darp_env.load_day("day")
        trips = day.requests.pickup, day.requests.delivery
        assert day.travel[trips].tolist() == [8, 4, 8, 6, 4]
        assert day.distance[trips].tolist() == [4, 2, 4, 3, 2]
        assert day.next_junction[trips].tolist() == [3, 6, 5, 7, 3]
        assert day.congestion[5:11] == (1, 1.1, 1.3, 1.3, 1.1, 1)

    @pytest.mark.filterwarnings("error")
    def test_a_run_with_congestion_opens_and_is_known_as_ours(self):
        run = darp_env.load_run("run_congestion")
        assert (run.summary["format"], run.summary["shared_share"]) == (4, 0.6)
        assert run.summary["lateness"] == pytest.approx(18.4) and audit_run(run) == []
        assert run.day.congestion[7] == 1.3 and run.day.next_junction is None
        darp_env.save_run(run, "run_congestion")

    @pytest.mark.filterwarnings("error")
    def test_a_run_on_junctions_opens_and_is_known_as_ours(self):
        run = darp_env.load_run("run_junctions")
        options = run.summary["options"]
        assert (run.summary["format"], options["freeze"], options["interval"]) == (4, "junction", 1)
        assert run.rejected["time"].tolist() == [0, 0, 3, 4, 4, 5, 6, 7] and audit_run(run) == []
        # The file has six decimals of a minute, and loading restores the whole seconds.
        assert run.day.travel[0, :4].tolist() == [0, 62 / 60, 113 / 60, 158 / 60]
        assert main(["check", "run_junctions"]) == 0
        darp_env.save_run(run, "run_junctions")

    def test_a_city_whose_days_share_its_junctions(self):
        city = load_city("road_city")
        assert (city.zones, city.num_days, len(city.history())) == (("1", "2"), 1, 5)
        day, whole = city.test_day(1), darp_env.load_day("day")
        assert day.travel is city.draw_day(0).travel and day.congestion == whole.congestion
        assert (day.travel == whole.travel).all() and day.locations.id == whole.locations.id
        assert (day.next_junction == whole.next_junction).all()
        assert day.requests.call.tolist() == [460, 462, 470, 475, 530]
        check_folder("road_city", CITY_FOLDER)

    def test_a_city_of_calls(self):
        city = load_city("ride_city")
        assert (city.training_days, city.validation_days, city.test_days) == ((3, 6), (2,), (11,))
        assert (len(city.history()), len(city.day(2).requests)) == (18, 13)
        day = city.test_day(0)
        assert day.requests.call.tolist() == [0, 0, 2, 3, 4, 4, 5, 5, 6, 6, 7]
        assert (day.requests.pickup_latest == day.requests.call + 2).all()
        assert [day.locations.id[depot] for depot in day.vehicles.depot] == ["3", "9"]
        assert day.vehicles.seats.tolist() == [3, 3]
        assert day.travel[0, :4].tolist() == [0, 62 / 60, 113 / 60, 158 / 60]
        assert day.next_junction[0].tolist() == [0, 1, 1, 1, 6, 6, 6, 6, 6, 6, 6]
        check_folder("ride_city", CITY_FOLDER)

    def test_results_of_an_agent_with_two_policies(self):
        written = pd.read_csv("results/results.csv")
        with Store(Path("results")) as store:
            runs = Results.of(store).runs
        pd.testing.assert_frame_equal(runs[written.columns], written, check_dtype=False)
        assert runs["policy"].tolist()[1::2] == ["priced-driving", "learned[1]", "learned[2]"]
        assert runs["rejected"].tolist() == [6, 7, 5, 5, 5, 5]
        assert main(["report", "results"]) == 0
        assert "learned (2 policies)" in Path("results/report.html").read_text("utf-8")

    def test_results_keep_the_rejections_of_each_group(self):
        with Store(Path("results")) as store:
            groups = read_groups(store).set_index(["agent", "dimension", "group"])
        assert groups.loc[("learned", "zone", "1"), "rejected"] == 3.5
        assert groups.loc[("learned", "zone", "2"), "rejected"] == 1.5

    def test_a_sweep_with_prices_and_two_windows(self):
        with Store(Path("sweep")) as store:
            sweep = SweepResults.of(store)
        assert (sweep.prices.hour, sweep.prices.km, sweep.prices.rejection) == (45, 0.4, 30)
        assert sweep.table["on_time_minutes"].tolist() == [5, 5, 15, 15]
        assert sweep.table["on_time"].tolist() == [0.7, 1, 0.6, 1]
        assert sweep.table["trip_cost"].round(2).tolist() == [40.52, 74, 37.76, 74.16]
        assert main(["report", "sweep"]) == 0

    def test_a_suite(self):
        suite = SuiteResults.of(Path("suite"))
        assert (suite.suite, list(suite.conditions)) == ("robustness", ["small", "rush-hour"])
        assert suite.frame()["total_lateness"].round(1).tolist() == [859.5, 859.5, 2625.1, 2698.1]
        assert main(["report", "suite"]) == 0

    @pytest.mark.parametrize(
        ("path", "weights", "rejected", "travel"),
        [
            ("pooling_with_map.npz", 1.432694, 5, 24.05),
            ("pooling_without_map.npz", 0.1361375, 8, 37.316667),
        ],
    )
    def test_a_pooling_policy_plays_as_it_did(self, path, weights, rejected, travel):
        """The weights are random. With all of them 0, the vehicles drive 15.6 minutes."""
        policy = darp_env.make_agent(path)
        assert policy.parameters["layer_1"].sum() == pytest.approx(weights)
        summary = darp_env.run_day(policy, city="ride_city", day=0).summary
        assert (summary["rejected"], summary["travel_time"]) == (rejected, pytest.approx(travel))

    def test_a_training_of_pooling_goes_on(self, capsys):
        settings = "rounds=2 hidden=[4] calls=1 updates=20 batch=32 validation_days=1"
        settings += " gae_lambda=0.8"
        words = ["neural-pooling", "--city=ride_city", "--out=training_td"]
        assert train_main([*words, *(f"--set={s}" for s in settings.split())]) == 0
        assert re.findall(r"round (\d)/2", capsys.readouterr().err) == ["2"]
