import json

import pytest

from darp_env import InputError, audit_run, load_run, read_gendreau
from darp_env.cli import main
from tests.outside import SHARED, needs_shared
from tests.problem.samples import assert_same

FILE = (
    "-1 0 2e-314 nan -1e+228 0 0 0 0 0 0 \n"
    "90 300 2 0.5 600 1200 240 5 4.5 1800 3600 \n"
    "120 300 1 1 660 4000 300 1 2 900 9000 \n"
    "-2 300 1 1 660 4000 300 1 2 900 9000 \n"
)


def write(tmp_path, text=FILE, name="mine_240_24.txt"):
    (tmp_path / name).write_bytes(text.encode())
    return tmp_path / name


def test_every_field(tmp_path):
    day = read_gendreau(write(tmp_path))
    trips, fleet = day.requests, day.vehicles
    assert trips.id == ("2", "3") and trips.call.tolist() == [1.5, 2]
    assert (trips.pickup_earliest[0], trips.pickup_latest[0], trips.pickup_service[0]) == (
        10,
        20,
        5,
    )
    assert (trips.delivery_earliest[0], trips.delivery_latest[0]) == (30, 60)
    assert trips.delivery_service[0] == 4 and not trips.seats.any()
    # 2 km from the depot, and then 5 km, at 30 km/h.
    assert day.travel[fleet.depot[0], trips.pickup[0]] == 4
    assert day.travel[trips.pickup[0], trips.delivery[0]] == 10
    assert fleet.shift_end.tolist() == [240] * 10 and not fleet.break_duration.any()


@pytest.mark.parametrize(
    ("name", "given", "fleet"),
    [
        ("req_rapide_1_450_24", {}, (20, 450)),
        ("mine_240_33.TXT", {"vehicles": 3}, (3, 240)),
        ("mine", {"horizon": 100, "vehicles": 2}, (2, 100)),
    ],
)
def test_the_name_tells_the_fleet_unless_the_caller_does(tmp_path, name, given, fleet):
    vehicles = read_gendreau(write(tmp_path, name=name), **given).vehicles
    assert (len(vehicles), vehicles.shift_end[0]) == fleet


@pytest.mark.parametrize("name", ["mine.txt", "mine_300_24.txt"])
def test_a_fleet_is_never_guessed(tmp_path, name):
    with pytest.raises(InputError, match="does not tell the fleet"):
        read_gendreau(write(tmp_path, name=name))


@pytest.mark.parametrize("text", [FILE.replace(" ", "\t").replace("\n", "\r\n"), f"\ufeff{FILE}\n"])
def test_dialects(tmp_path, text):
    assert_same(read_gendreau(write(tmp_path, text)), read_gendreau(write(tmp_path)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.5", "4,5", "line 2, column delivery_y"),
        (" 3600", "", "line 2: found 10 values"),
        ("0 0 \n90", "0 0 90", "line 1: found 22 values"),
        ("600 1200", "1200 600", "line 2: the pickup's window"),
        ("120 300", "120 -300", "line 3, column pickup_service"),
        ("0.5", "1e300", "line 2, column pickup_y"),
        (FILE, FILE.splitlines()[0], "no requests"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_gendreau(write(tmp_path, FILE.replace(old, new)))


def test_darp_run_says_what_it_assumed(tmp_path, capsys):
    path, out = str(write(tmp_path)), str(tmp_path / "run")
    assert main(["run", "--day", path, "--freeze", "stop", "--json", "--out", out]) == 0
    printed = capsys.readouterr()
    assert "10 vehicles for 240 minutes" in printed.err and "30 km/h" in printed.err
    assert json.loads(printed.out)["options"]["day"] == path and audit_run(load_run(out)) == []


@needs_shared
def test_the_published_instances():
    paths = sorted((SHARED / "benchmarks" / "gendreau2006").glob("req_*"))
    sizes = [len(read_gendreau(path).requests) for path in paths]
    assert sizes == [len(path.read_text().splitlines()) - 2 for path in paths] and len(sizes) == 15
