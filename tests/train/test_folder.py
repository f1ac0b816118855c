"""Training loses no policy, mixes no days, and takes the environment's options."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from darp_env.policies.files import read_policy_file
from darp_env.train.days import Split, training_trials, validation_trials
from darp_env.train.ppo import PPOLearner

from darp_env import Disruptions, InputError, make_agent
from darp_env.cli import train_main
from darp_env.policies import DATA, WaitingPolicy
from darp_env.train import Config, load_config, ppo, train
from tests.test_fixtures import FIXTURES
from tests.train.test_learning import QUICK, same

OTHER = (DATA / "tuned.npz").read_bytes()


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    """A city of two training days, in the working directory."""
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(FIXTURES / "release_0.2.0" / "city", "town"))


def command(rounds, *more):
    settings = (f"rounds={rounds}", "population=4", "days=1", "validation_days=1")
    return train_main(["cma", "--city=town", "--out=out", *(f"--set={s}" for s in settings), *more])


def test_an_export_replaces_its_own_policy_and_keeps_another():
    assert command(1, "--export=mine.npz") == command(2, "--export=mine.npz") == 0
    assert list(Path().glob("**/*.kept-*")) == []
    Path("mine.npz").write_bytes(OTHER)
    with pytest.warns(UserWarning, match="kept as mine.kept-1.npz"):
        assert command(2, "--export=mine.npz") == 0
    assert Path("mine.kept-1.npz").read_bytes() == OTHER
    assert Path("mine.npz").read_bytes() == Path("out/policy.npz").read_bytes()


def test_resuming_keeps_a_policy_that_the_user_put_there():
    command(1)
    Path("out/policy.npz").write_bytes(OTHER)
    with pytest.warns(UserWarning, match="kept as"):
        assert command(2) == 0
    assert Path("out/policy.kept-1.npz").read_bytes() == OTHER


def test_a_missing_or_older_checkpoint_costs_no_policy(capsys):
    checkpoint = Path("out/checkpoint.json")
    command(1)
    older = checkpoint.read_bytes()
    command(3)
    policy = Path("out/policy.npz").read_bytes()
    checkpoint.unlink()
    assert command(3) == 2 and "no checkpoint.json to go on from" in capsys.readouterr().err
    checkpoint.write_bytes(older)
    with pytest.warns(UserWarning, match="kept as"):
        assert command(2) == 0
    assert Path("out/policy.kept-1.npz").read_bytes() == policy


@pytest.mark.parametrize("more", [[], ["--set=city=", "--set=day=town/train/2026-12-21"]])
def test_a_changed_city_or_day_is_refused(capsys, more):
    assert command(1, *more) == 0
    requests = Path("town/train/2026-12-21/requests.csv")
    requests.write_text("".join(requests.read_text().splitlines(True)[:-1]))
    assert command(2, *more) == 2 and "has changed since" in capsys.readouterr().err


def test_a_changed_table_of_congestion_is_refused(capsys):
    table = Path("slow.csv")
    table.write_text("hour,factor\n" + "".join(f"{hour},1.1\n" for hour in range(24)))
    assert command(1, "--congestion=slow.csv") == 0
    table.write_text(table.read_text().replace("1.1", "1.2"))
    assert command(2, "--congestion=slow.csv") == 2
    assert "has changed since" in capsys.readouterr().err


@pytest.mark.parametrize(("size", "wanted", "held"), [(2, 20, 1), (11, 20, 2), (30, 4, 4)])
def test_a_citys_validation_days_are_never_trained_on(town, size, wanted, held, monkeypatch):
    for number in range(size - 2):
        shutil.copytree(town / "train" / "2026-12-21", town / "train" / f"day-{number}")
    config = Config(city="town", validation_days=wanted, seed=3)
    validation = [trial.seed for trial in validation_trials(config, Split.of(config))]
    training = [trial.seed for trial in training_trials(config, 5, 60, Split.of(config))]
    assert sorted(seed % size for seed in validation) == list(range(size - held, size))
    assert {seed % size for seed in training} == set(range(size - held))
    assert 100_000 <= min(validation) <= max(validation) < min(training)
    assert len(set(training)) == 60
    played, play = [], ppo.play_days
    monkeypatch.setattr(ppo, "play_days", lambda *given: played.extend(given[2]) or play(*given))
    PPOLearner(replace(config, envs=12, plays=2, steps=2), WaitingPolicy(), 1).train_round()
    assert max(seed % size for seed in played) < size - held


def test_it_names_the_baseline_its_world_and_the_days(town, capsys):
    command(1, "--env=DARP-ViennaAssign-v0")
    said = capsys.readouterr().err
    assert "rules of DARP-ViennaAssign-v0, no search), on the last 1 of the city's 2" in said
    shutil.rmtree(town / "train" / "2026-12-22")
    command(1, "--out=single")
    assert "the one day that training plays too" in capsys.readouterr().err


def test_the_tuner_finds_the_same_policy_on_a_cluster(cluster, tmp_path, monkeypatch):
    config = replace(QUICK["cma"], city="town", policy="rule", rounds=2)
    there = train(config, "there", scheduler=cluster.scheduler_address)
    assert cluster.scheduler.n_tasks > 0 and same(there, train(config, "here"))
    with pytest.raises(InputError, match="a scheduler needs"):
        train(QUICK["ppo"], "ppo", scheduler=cluster.scheduler_address)


def test_the_environments_flags_reach_the_days_and_the_policy(capsys):
    flags = ["--env=DARP-ViennaSteer-v0", "--freeze=stop", "--disruptions", "--service=actual"]
    assert command(1, *flags, "--search=insert") == 0
    world = make_agent("out/policy.npz").world
    assert (world["freeze"], world["service"], world["search"]) == ("stop", "actual", "insert")
    assert Disruptions(**world["disruptions"]) == Disruptions()
    assert command(2, *flags, "--search=insert") == 0
    assert command(3, *flags[:1], *flags[2:], "--search=insert") == 2
    assert command(1, "--env=DARP-ViennaAssign-v0", "--search=fast", "--out=other") == 2
    assert "this search would move it afterwards" in capsys.readouterr().err
    assert read_policy_file("out/policy.npz")[0]["training"]["options"]["freeze"] == "stop"


def test_a_config_holds_any_option():
    Path("mine.toml").write_text('freeze = "stop"\n[options]\ndisruptions = {seed = 2}\n')
    changes = ["reward=realised", "city={scale = 0.1}", "search={per_event = 1}", "foresight=true"]
    config = load_config("mine.toml", changes)
    assert config.options == {
        **{"freeze": "stop", "disruptions": {"seed": 2}, "reward": "realised", "foresight": True},
        **{"city": {"scale": 0.1}, "search": {"per_event": 1}},
    }
    assert PPOLearner(config, WaitingPolicy(), 1)._envs["planned"].envs[0]._reward == "realised"
    with pytest.raises(InputError, match="the kind of policy decides it"):
        load_config("cma", ["control=full"])
