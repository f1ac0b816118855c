import numpy as np
import pytest

from darp_env.errors import InputError
from darp_env.files.cordeau import read_cordeau
from tests.outside import SHARED, needs_shared
from tests.problem.samples import assert_same

FILE = "2 1 400 3 30\n0 0 0 0 0 0 480\n1 3 4 5 2 0 1440\n2 3 5.5 6 -2 100 115\n"


def read(tmp_path, text):
    (tmp_path / "instance").write_bytes(text.encode())
    return read_cordeau(tmp_path / "instance")


def test_every_field(tmp_path):
    day = read(tmp_path, FILE)
    fleet, trip = day.vehicles, day.requests
    assert fleet.seats.tolist() == [3, 3] and fleet.max_duration.tolist() == [400, 400]
    assert fleet.shift_end.tolist() == [480, 480]
    assert (trip.seats, trip.max_ride, trip.pickup_service, trip.delivery_service) == (2, 30, 5, 6)
    assert (trip.pickup_earliest, trip.pickup_latest, trip.delivery_earliest) == (0, 1440, 100)
    assert day.travel[1].tolist() == [5, 0, 1.5] and day.travel[0, 2] == np.hypot(3, 5.5)


@pytest.mark.parametrize(
    "text",
    [
        FILE.replace("2 1 400", "2 2 400"),
        FILE.replace(" ", "\t").replace("\n", "\r\n") + " \n",
        "\ufeff" + FILE.strip(),
        FILE.replace("0 480", "0 1440") + "3 0 0 0 0 0 480",
    ],
)
def test_dialects(tmp_path, text):
    assert_same(read(tmp_path, text), read(tmp_path, FILE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("115", "115x", "line 4, column latest"),
        (" 5.5", "", "line 4: found 6 values"),
        ("-2", "-1", "line 4: load"),
        ("100 115", "115 100", "line 4: the window"),
        ("2 1 400", "2 4 400", "line 1: size is 4"),
        ("2 1 400", "99999999 1 400", "the limit is"),
        ("3 30", "3 1", "row 3.*direct trip"),
        (FILE, "", "empty"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, FILE.replace(old, new))


@needs_shared
def test_the_public_benchmarks():
    root = SHARED / "benchmarks"
    paths = sorted(root.glob("cordeau2006/*.txt"))
    assert len(paths) == 48
    for path in paths:
        day = read_cordeau(path)
        assert path.stem[1:] == f"{len(day.vehicles)}-{len(day.requests)}"
    assert len([read_cordeau(path) for path in root.glob("cordeau2003/pr*")]) == 20
    for path in root.glob("dialects/[0-9]*"):
        original = next(root.glob(f"cordeau*/{path.name.split('__')[1]}"))
        assert_same(read_cordeau(path), read_cordeau(original))
    with pytest.raises(InputError, match="line 242"):
        read_cordeau(next(root.glob("dialects/bad_*")))
