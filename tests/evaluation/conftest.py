import functools

import pytest

import darp_env


@pytest.fixture(scope="session")
def evaluate(town):
    """On three small days, unless told otherwise."""
    return functools.partial(
        darp_env.evaluate, days=3, first_seed=100_000, city=town, search="fast"
    )


@pytest.fixture(scope="session")
def day_folders(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for number, name in enumerate(("monday", "tuesday")):
        darp_env.save_day(town.draw_day(100_000 + number), folder / name)
    return folder
