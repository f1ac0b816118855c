import sys

import pytest

from darp_env import make_agent
from darp_env.cli import train_main
from policies import SteeringPolicy
from tests.train.corridor import saved_corridor
from train.config import load_config

CITY = "tests/fixtures/city_format1"
BRIEF = [f"--set={s}" for s in ("rounds=1", "population=4", "days=1", "validation_days=1")]


def test_it_trains_on_an_imported_city_and_exports(tmp_path, capsys, request):
    city, export = request.config.rootpath / CITY, tmp_path / "mine.npz"
    words = ["learned-full", "--city", city, "--out", tmp_path / "out", "--export", export]
    assert train_main([*map(str, words), *BRIEF]) == 0
    assert isinstance(make_agent(export), SteeringPolicy)
    assert "tensorboard --logdir" in capsys.readouterr().out


def test_a_config_file_saved_on_windows_is_read_and_changed(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(b'\xef\xbb\xbfrounds = 3\r\nservices = ["actual"]\r\n')
    config = load_config(str(path), ["hidden=[4, 2]", "city = 2026"])
    assert (config.rounds, config.services) == (3, ("actual",))
    assert (config.hidden, config.city) == ((4, 2), "2026")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere.toml"], "no config nowhere.toml"),
        (["learned", "--set=round=3"], "unknown setting 'round'"),
        (["learned", "--set=rounds"], "has no value"),
        (["learned", "--set=rounds=many"], "give a number"),
        (["learned", "--set=rounds=2.5"], "whole number"),
        (["learned", "--set=step=nan"], "step is nan"),
        (["learned", "--set=services=[]"], "unknown service"),
        (["learned", "--set=hidden=8"], "square brackets"),
        (["learned", "--set=start=tuned"], "no waiting policy"),
        (["learned", "--set=imitate=ca"], "imitate needs"),
        (["ppo", "--set=imitate=tuned"], "more than wait"),
        (["ppo", "--set=policy=rule"], 'need policy = "waiting"'),
        (["learned", "--city=nowhere"], "no city folder"),
        (["learned", "--jobs=0"], "jobs is 0"),
        (["learned", "--export=mine.zip"], "must end in .npz"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(tmp_path, capsys, words, message):
    assert train_main([*words, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_folder_with_other_files_is_refused(tmp_path, capsys):
    day = saved_corridor(tmp_path, 0)
    assert train_main(["learned", "--out", day]) == 2
    assert "no training folder" in capsys.readouterr().err


def test_a_missing_extra_names_the_install_command(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    assert train_main(["tuned", "--out", str(tmp_path / "out")]) == 2
    assert 'pip install ".[train]"' in capsys.readouterr().err
