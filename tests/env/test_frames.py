import copy
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from PIL import ImageColor

from darp_env import DarpEnv, InputError
from darp_env.drawing import city_map
from darp_env.drawing.city_map import CityMap
from darp_env.drawing.symbols import Activity, Urgency
from darp_env.env.frames import HEIGHT, WIDTH
from darp_env.env.scene import VehicleView, vehicles_on_duty, waiting_requests
from tests.days import street, trip, van
from tests.views.samples import LATE_DAY, street_locations

MAP = np.s_[:, :680]
# At minute 20, when the last three call, the van is halfway to its first pickup.
UNDER_WAY = street(
    [van()],
    [
        trip(40, 50, (40, 45)),
        trip(10, 5, (0, 10), call=20),
        trip(30, 35, (20, 30), call=20),
        trip(55, 60, (200, 300), call=20),
    ],
)


def started(day, mode="rgb_array", **options):
    env = DarpEnv(day=day, search="fast", render_mode=mode, **options)
    env.reset(seed=100_000)
    return env


def step(env):
    return env.step(np.ones(env.action_space.shape, np.float32))


def columns_of(frame, colour):
    return np.nonzero((frame[MAP] == ImageColor.getrgb(colour)).all(axis=-1))[1]


def python(code, *launcher):
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    command = [*launcher, sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_vehicle_is_drawn_along_its_leg_and_requests_by_urgency():
    env = started(UNDER_WAY.day(street_locations()))
    step(env)
    state, frame = env.state, env.render()
    assert vehicles_on_duty(state) == [VehicleView(Activity.EMPTY, 0, 1, 0.5)]
    waiting = {
        urgency: sorted(state.locations.id[place] for place in places)
        for urgency, places in waiting_requests(state).items()
    }
    assert waiting == {Urgency.OVERDUE: ["10"], Urgency.SOON: ["30"], Urgency.LATER: ["40", "55"]}

    assert (frame.shape, frame.dtype) == ((HEIGHT, WIDTH, 3), np.uint8)
    at_10, at_30 = (
        columns_of(frame, u.value.colour).mean() for u in (Urgency.OVERDUE, Urgency.SOON)
    )
    assert at_30 - at_10 == pytest.approx(680 * 0.86 / 3, abs=2)  # a third of the street
    tail = columns_of(frame, Activity.EMPTY.value.colour).min()
    assert tail == pytest.approx((at_10 + at_30) / 2 - 6, abs=8)


def test_a_frame_shows_nothing_of_requests_before_their_call():
    locations = street_locations()
    alone = UNDER_WAY._replace(requests=UNDER_WAY.requests[:1])
    first, second = (started(rows.day(locations)).render() for rows in (UNDER_WAY, alone))
    assert np.array_equal(first, second)


def test_vienna_has_its_river_and_rendering_changes_no_run(town):
    watched, unwatched = started(None, city=town), started(None, None, city=town)
    first = watched.render()
    assert len(columns_of(first, city_map.WATER)) > 1000
    for _ in range(10):
        assert np.array_equal(step(watched)[0], step(unwatched)[0])
        frame = watched.render()
    assert not np.array_equal(frame[MAP], first[MAP])
    assert copy.deepcopy(watched).render().shape == frame.shape
    watched.reset(seed=100_000)
    assert np.array_equal(watched.render(), first)


def test_record_video_writes_a_frame_for_each_event(town, tmp_path):
    from moviepy import VideoFileClip

    env = gym.make(
        "DARP-Vienna-v0", city=town, search="insert", trigger="RN", render_mode="rgb_array"
    )
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=100_000)
    frames, done = 1, False
    while not done:
        done, frames = step(env)[2], frames + 1
    last = env.unwrapped.render()
    env.close()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with VideoFileClip(path) as video:
        assert (video.size, video.fps) == ([WIDTH, HEIGHT], 15)
        assert video.duration == pytest.approx(frames / 15, abs=0.1)
        start, end = (video.get_frame(time) for time in (0, (frames - 1.5) / 15))
    assert np.abs(end - last.astype(int)).mean() < np.abs(start - last.astype(int)).mean() < 10


def test_a_day_without_coordinates_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"without coordinates.*darp report"):
        started(LATE_DAY.day()).render()


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (np.full(61, 10.0), np.full(61, 10.0)),
        (np.full(61, -17.0), (np.linspace(179.9, 180.1, 61) + 180) % 360 - 180),
        (np.linspace(-40, 70, 61), np.linspace(-100, 20, 61)),
        (np.where(np.arange(61) % 20, 48.0, np.nan), np.linspace(16, 17, 61)),
    ],
    ids=["one spot", "date line", "continents", "partly unknown"],
)
def test_any_city_fits_the_map(lat, lon):
    lon = np.where(np.isnan(lat), np.nan, lon)
    day = LATE_DAY.day(street_locations(zone=lambda place: f"zone number {place} of this city"))
    day = replace(day, locations=replace(day.locations, lat=lat, lon=lon))
    city = CityMap(day.locations, day.vehicles.depot, None, (680, 560))
    points = city.pixels(lat, lon)
    assert city.holds(points)
    assert np.ptp(lon) == 0 or np.nanmax(np.diff(points[:, 0])) < 20  # neighbours stay together
    env = started(day)
    step(env)
    assert len(columns_of(env.render(), city_map.LAND)) > 1000


def test_nothing_is_imported_for_drawing_while_rendering_is_off():
    code = """
import sys, darp_env
env = darp_env.DarpEnv(city=darp_env.Vienna(scale=0.1), search="insert")
env.reset(seed=100_000), env.render(), env.close()
print([name for name in ("darp_env.views", "PIL", "matplotlib") if name in sys.modules])
"""
    assert python(code) == "[]"


def test_human_mode_without_a_display_warns_once_and_plays_on():
    matplotlib.use("agg")
    with pytest.warns(UserWarning, match="needs a display") as warned:
        env = started(LATE_DAY.day(street_locations()), "human")
        while not step(env)[2]:
            assert env.render() is None
    assert len(warned) == 1
    env.close()


@pytest.mark.skipif(
    not (shutil.which("xvfb-run") and find_spec("_tkinter")), reason="needs xvfb-run and Tk"
)
def test_human_mode_shows_a_window_until_it_is_closed():
    code = """
import numpy as np, matplotlib.pyplot as plt, darp_env
from PIL import ImageColor, ImageGrab
from darp_env.drawing.city_map import WATER
env = darp_env.DarpEnv(city=darp_env.Vienna(scale=0.1), search="insert", render_mode="human")
env.reset(seed=100_000)
for _ in range(3):
    env.step(env.action_space.high)
river = (np.array(ImageGrab.grab().convert("RGB")) == ImageColor.getrgb(WATER)).all(axis=-1).sum()
plt.close()  # as the user might
env.step(env.action_space.high), env.close()
print(river > 1000, plt.get_fignums())
"""
    assert python(code, "xvfb-run", "--auto-servernum") == "True []"
