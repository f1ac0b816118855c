"""Days do not depend on the builtin `sum` of floats, which rounds differently from Python 3.12 on.

The pins show that for the default settings. These tests show it for others too, on any Python.
"""

import builtins

import pytest

from darp_env import GridCity, Vienna
from darp_env.problem.arrays import ordered_sum


def test_an_ordered_sum_rounds_after_each_number():
    assert ordered_sum([0.1] * 10) == 0.9999999999999999  # A corrected sum gives 1.
    assert ordered_sum([1e16, 1.0, -1e16]) == 0


@pytest.mark.parametrize("kind", [Vienna, GridCity])
def test_drawing_a_day_adds_no_floats_with_the_builtin_sum(kind, monkeypatch):
    def sum_without_floats(numbers, start=0):
        numbers = list(numbers)
        assert not any(isinstance(number, float) for number in numbers), "use ordered_sum"
        return builtin_sum(numbers, start)

    city, builtin_sum = kind(scale=0.1), sum
    city.draw_day(0)  # This imports and compiles whatever it needs.
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "sum", sum_without_floats)
        day = city.draw_day(1)
    assert len(day.requests) > 0
