import pytest

import darp_env


@pytest.fixture(scope="session")
def day_folders(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for number, name in enumerate(("monday", "tuesday")):
        darp_env.save_day(town.draw_day(100_000 + number), folder / name)
    return folder
