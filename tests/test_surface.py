"""A program written against a release keeps working. The record only ever grows."""

import pytest

from tests import surface


@pytest.fixture(scope="module")
def facts():
    return surface.facts()


def test_nothing_that_was_released_has_gone_or_changed(facts):
    assert sorted(surface.recorded() - facts) == []


def test_nothing_that_was_released_has_a_new_required_argument(facts):
    recorded = surface.recorded()
    required = [fact for fact in facts - recorded if fact.endswith(", required")]
    assert [fact for fact in required if fact.partition(":")[0] in recorded] == []


def test_what_is_new_is_recorded(facts):
    assert sorted(facts - surface.recorded()) == [], "run: python -m tests.surface"
