import itertools
import random

import numpy as np
import pytest

from baselines import coverage
from baselines.zone_coverage import CoverageAgent, cover
from tests.baselines.waiting_state import WaitingState


def objective(arcs, demand, moved):
    """Equation 1, and then the number of moved waits."""
    zones = [arc[position in moved] for position, arc in enumerate(arcs)]
    return sum((wanted - zones.count(zone)) ** 2 for zone, wanted in enumerate(demand)), len(moved)


def enumerated(arcs, demand):
    choices = itertools.product((False, True), repeat=len(arcs))
    return min(
        objective(arcs, demand, set(itertools.compress(range(len(arcs)), choice)))
        for choice in choices
    )


@pytest.mark.parametrize("whole_halves", [False, True], ids=["any demand", "many ties"])
def test_the_choice_is_that_of_enumeration(whole_halves, monkeypatch):
    solved, solve = [], coverage._solve_flow
    monkeypatch.setattr(coverage, "_solve_flow", lambda *model: solved.append(1) or solve(*model))
    rng = random.Random(0)
    for _ in range(400):
        zones = rng.randint(1, 6)
        demand = [rng.randint(0, 8) / 2 if whole_halves else 4 * rng.random() for _ in range(zones)]
        arcs = [(rng.randrange(zones), rng.randrange(zones)) for _ in range(rng.randint(0, 9))]
        assert objective(arcs, demand, cover(arcs, demand)) == pytest.approx(
            enumerated(arcs, demand)
        )
    assert 50 < len(solved) < 350  # both the solver and the shortcut were put to the test


def test_a_chain_of_moves_is_found():
    # Zone 0 has a wait too many and zone 2 one too few. Neither arc gains by moving alone.
    assert sorted(cover([(0, 1), (1, 2)], [0.0, 1.0, 1.0])) == [0, 1]


def act(gaps, demand, location_zone=(0, 1, -1)):
    state = WaitingState(
        gaps, location_zone=np.array(location_zone), expected_demand=lambda: np.array(demand)
    )
    return CoverageAgent().act(None, state).tolist()


def test_waits_follow_the_demand():
    gaps = [(1, 0, 1, 590, 620, 625), (4, 0, 1, 610, 630, 635)]
    assert act(gaps, [0.0, 2.0]) == [1, -1, 1, 1, -1, 1]
    assert act(gaps, [2.0, 0.0]) == [1] * 6
    assert act(gaps, [1.0, 1.0]).count(-1) == 1


def test_a_wait_within_a_zone_covers_it():
    crossing, within = (0, 0, 1, 590, 620, 625), (1, 1, 1, 590, 620, 620)
    assert act([crossing], [0.8, 1.0])[0] == -1
    assert act([crossing, within], [0.8, 1.0])[0] == 1


@pytest.mark.parametrize(
    "gap",
    [
        pytest.param((0, 0, 1, 660, 700, 705), id="after the next hour"),
        pytest.param((0, 2, 1, 590, 620, 625), id="from no zone"),
        pytest.param((0, 0, 2, 590, 620, 625), id="to no zone"),
    ],
)
def test_other_gaps_wait_where_they_are(gap):
    assert act([gap], [0.0, 5.0]) == [1] * 6


def test_no_gaps():
    assert act([], [1.0, 1.0]) == [1] * 6
