"""The scripts in examples/ run, and print what they promise."""

import re

import pytest

from tests.processes import ROOT, python

# Arguments that make each script quick, and a pattern of its output.
EXAMPLES = {
    "compare_agents.py": (["--days", "2"], r"\nmine +\d+\.\d +-?\d"),
    "live_dispatch.py": (["--response", "0.01"], r'"next": {"wait_at": '),
    "accept_or_reject.py": ([], r"inf: 0 rejected.*20: [1-9]\d* rejected"),
    "offline_data.py": (["--days", "3"], r"myopic: a cost of [4-6].*clone: a cost of [23]\d{3} "),
    "pointer_control.py": ([], r"\npointer +\d+\.\d +[3-6]\d\."),
    "own_city.py": ([], r"\ntuned +4 +\d"),
    "play_a_day.py": ([], r"12:00 .*Total lateness: \d+ minutes\nOpen .*report\.html"),
    "ride_pooling.py": ([], r"slack: 19 minutes late\nfreeze=stop: 0 minutes late"),
    "train_dispatch.py": (["--rounds", "1", "--days", "2"], r"round 1: .*\nnetwork +\d+\.\d"),
    "train_pooling.py": (["--rounds", "1", "--days", "2"], r"round 1: [78]\d\.\d%.*\nnetwork +\d"),
    "train_ppo.py": (["--steps", "64", "--days", "1"], r"\nppo +\d+\.\d +-?\d"),
}


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_an_example_runs(name, tmp_path):
    arguments, pattern = EXAMPLES[name]
    printed = python(ROOT / "examples" / name, *arguments, cwd=tmp_path).stdout
    assert re.search(pattern, printed, re.DOTALL), printed
