import json
from dataclasses import replace

import numpy as np
import pytest

from darp_env import GridCity, InputError, load_city, load_day, save_day
from darp_env.evaluation.days import digest_day
from darp_env.files.folders import write_day_tables
from darp_env.files.streets import write_streets
from darp_env.importing.city_folder import write_city
from darp_env.problem import validation
from darp_env.problem.streets import Streets, find_circle

CITY = GridCity(scale=0.05, requests=600)


@pytest.mark.parametrize("factor", [1, 1.1])  # whole seconds, and any other times
def test_a_day_with_junctions_loads_again_exactly(tmp_path, factor):
    day = CITY.draw_day(0)
    day = replace(day, travel=day.travel / factor)
    save_day(day, tmp_path)
    loaded = load_day(tmp_path)
    assert np.array_equal(loaded.travel, day.travel)
    assert np.array_equal(loaded.next_junction, day.next_junction)
    assert loaded.next_junction.flags.farray and loaded.next_junction.dtype == np.int16
    assert np.array_equal(loaded.requests.delivery_latest, day.requests.delivery_latest)
    assert json.loads((tmp_path / "day.json").read_text())["format"] == 4


def test_a_lost_or_wrong_table_of_next_junctions_is_named(tmp_path):
    save_day(CITY.draw_day(0), tmp_path)
    path = tmp_path / "next_junction.csv"
    text = path.read_text()
    path.write_text(text.replace("\n0,0,1,", "\n0,0,x,"))
    with pytest.raises(InputError, match=r"next_junction\.csv, row 2, column 1: cannot use 'x'"):
        load_day(tmp_path)
    path.write_text(text.replace("\n0,0,1,", "\n0,0,0,"))
    with pytest.raises(InputError, match="leads in a circle from '0', and never arrives at '1'"):
        load_day(tmp_path)
    path.unlink()
    with pytest.raises(InputError, match=r"has no next_junction\.csv"):
        load_day(tmp_path)


@pytest.mark.parametrize("factor", [1, 1.1])
def test_the_days_of_a_city_folder_share_its_streets(tmp_path, factor):
    day = CITY.draw_day(0)
    streets = Streets(day.locations, day.travel / factor, day.next_junction)
    write_city(tmp_path, "town", 5, CITY.history(), streets)
    folders = [tmp_path / "train" / f"day-{number}" for number in range(2)]
    for number, folder in enumerate(folders):
        folder.mkdir(parents=True)
        tables = day.vehicles, CITY.draw_day(number).requests, day.locations
        write_day_tables(folder, tables, None, {"format": 4, "streets": "../.."})
    one, other = load_day(folders[0]), load_city(tmp_path).draw_day(1)
    assert one.travel is other.travel and one.next_junction is other.next_junction
    assert np.array_equal(one.travel, streets.travel)
    assert np.array_equal(one.requests.pickup, day.requests.pickup)

    before = digest_day(folders[0]), repr(load_city(tmp_path))
    write_streets(tmp_path, replace(streets, travel=streets.travel / 2))
    assert np.array_equal(load_day(folders[0]).travel, streets.travel / 2)
    assert digest_day(folders[0]) != before[0] and repr(load_city(tmp_path)) != before[1]


def test_circles_are_found_as_by_following_each_way():
    def arrives(table, at, target):
        for _ in table:
            at = at if at == target else table[at, target]
        return at == target

    rng, outcomes = np.random.default_rng(0), set()
    for count in rng.integers(1, 20, 60):
        table = np.tile((np.arange(count)[:, None] + 1) % count, count)  # a one-way ring
        table[tuple(rng.integers(count, size=2))] = rng.integers(count)
        lost = [pair for pair in np.ndindex(count, count) if not arrives(table, *pair)]
        assert find_circle(table) in (lost or [None])
        outcomes.add(bool(lost))
    assert outcomes == {False, True}


def test_large_tables_that_days_share_are_checked_once(monkeypatch):
    validation.validate_day(GridCity().draw_day(0))
    checked = []
    monkeypatch.setattr(validation, "find_circle", checked.append)
    day = GridCity().draw_day(1)
    validation.validate_day(day)
    assert not checked
    with pytest.raises(InputError, match="travel from '0' to '1' is -"):
        validation.validate_day(replace(day, travel=-day.travel + 0.0))
    validation.validate_day(replace(day, next_junction=day.next_junction.copy()))
    assert len(checked) == 1
