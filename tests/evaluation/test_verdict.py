"""One sentence and one table come first. The figures here are made up, to be checked by hand."""

import pytest

from darp_env import load_city
from darp_env.evaluation.results import TRAINING_DAYS, Results
from darp_env.evaluation.settings import describe_options
from darp_env.evaluation.store import Store
from darp_env.evaluation.verdict import verdict_sentence, verdict_table
from darp_env.evaluation.wording import in_words
from darp_env.vienna import Vienna
from tests.processes import ROOT

AGAINST = "Against old (DARP-Vienna-v0, search standard) on 3 days drawn from seeds 0 to 2, "
LATENESS = {"old": (100, 100, 100), "good": (79, 80, 81), "best": (49, 50, 51)}
LATENESS |= {"bad": (119, 120, 121), "same": (90, 100, 110)}


def results(*agents, **options):
    others = dict.fromkeys(
        ("late_share", "mean_late", "lateness_p95", "requests", "travel_time"), 1
    )
    with Store(None, create=True) as store:
        settings = describe_options(options, options.get("city", Vienna()))
        days = {f"seed-{seed}": "" for seed in range(3)}
        store.admit(settings, {agent: (agent, {}) for agent in agents}, days, "DARP-Vienna-v0")
        for agent in agents:
            for seed, late in enumerate(LATENESS[agent]):
                store.add_run((agent, f"seed-{seed}", seed), {"total_lateness": late} | others, {})
        return Results.of(store)


@pytest.mark.parametrize(
    ("agents", "claim"),
    [
        (["good"], "good is better: it saves 20.0% of the total lateness (95% interval 17.5 to"),
        (["good", "best", "bad"], "2 agents are better; best saves most on average: 50.0% of"),
        (["same"], "no agent is shown to have less total lateness."),
        (["same", "bad"], "no agent is shown to have less total lateness, and bad has more."),
    ],
)
def test_the_sentence_claims_what_the_days_show(agents, claim):
    assert verdict_sentence(results("old", *agents)).startswith(AGAINST + claim)


def test_the_table_has_the_baseline_and_each_gain():
    assert verdict_table(results("old", "bad")).rows == [
        ("old", "100.0", "", "", "baseline", ""),
        ("bad", "120.0", "-20.0", "-22.5 to -17.5", "worse", "the same"),
    ]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("rejection", {"price": 9}, "rejection at a price of 9"),
        ("rejection", {"above": 0}, "rejection at a price of 60 with hard windows"),
        ("rejection", {"above": 5}, "rejection at a price of 60 above 5 minutes of lateness"),
        ("disruptions", {}, "disruptions at the usual rates"),
        ("disruptions", {"seed": 3}, "disruptions with seed=3"),
        ("disruptions", None, "no disruptions"),
        ("search", {"per_event": 3}, "search with per_event=3"),
        ("congestion", [1.5] * 24, "hourly congestion"),
        ("foresight", 15, "foresight of 15 minutes"),
        ("travel_price", 0.05, "travel price 0.05"),
    ],
)
def test_options_are_put_into_words(name, value, words):
    assert in_words(name, describe_options({name: value}, Vienna())[name]) == words


def test_the_world_names_every_option_that_was_changed():
    changed = results("old", city=Vienna(scale=2), service="actual", freeze="stop")
    assert (
        "old (DARP-Vienna-v0, search standard, Vienna (synthetic) with scale=2, service actual, "
        "freeze stop) has a total lateness of 100.0 a day."
    ) in verdict_sentence(changed)


def test_a_chosen_day_of_a_city_of_calls_is_named_by_its_own_number():
    """Every seed then draws that day, so it must not be called a training day."""
    folder = ROOT / "tests/fixtures/release_0.4.0/ride_city"
    chosen, usual = (results("old", city=load_city(folder, **day)) for day in ({"day": 11}, {}))
    assert verdict_sentence(chosen).startswith("On the city's day 11, with search seeds 0 to 2, ")
    assert TRAINING_DAYS not in chosen.cautions and TRAINING_DAYS in usual.cautions


def test_the_world_of_a_city_of_calls_names_its_fleet_and_wait():
    city = load_city(ROOT / "tests/fixtures/release_0.4.0/ride_city", vehicles=3, seats=2, wait=2.5)
    sentence = verdict_sentence(results("old", city=city))
    assert "with 3 vehicles of 2 seats and a wait of 2.5 minutes" in sentence
