"""People cite these runs, so they keep the course that they had when they were released."""

import json
from pathlib import Path

import pytest

from tests.pinned import RELEASES


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release][1]]
)
def test_a_released_day_keeps_its_course(release, name):
    released = Path(__file__).parent / "fixtures" / f"digests_{release}.json"
    play, days = RELEASES[release]
    assert play(**days[name]) == json.loads(released.read_text())[name]
