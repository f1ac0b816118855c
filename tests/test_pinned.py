"""People cite these runs, so they keep the course that they had in release 0.1.0."""

import json
from pathlib import Path

import pytest

from tests.pinned import DAYS, digests

RELEASED = json.loads((Path(__file__).parent / "fixtures" / "digests_0.1.0.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_day_keeps_its_course(name):
    assert digests(**DAYS[name]) == RELEASED[name]
