"""A live day survives its process, a full disk and a file that was cut short."""

import errno
import json
import os
import shutil
import subprocess
import sys
from random import Random

import pytest

from darp_env import (
    GVNS,
    InputError,
    RealTimeDispatcher,
    Vienna,
    audit_run,
    live_messages,
    make_agent,
    run_day,
    save_day,
)
from darp_env.live import journal
from tests.days import random_rows, street, trip, van
from tests.episodes import LIGHT
from tests.live.comparing import log_by_ids, whole
from tests.processes import ROOT, python

DAY = street([van(0, rest=(200, 300, 30)), van(50)], [trip(10, 20, (100, 110))]).day()
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs fork and limits on files")


def booking(name, opens=50):
    return trip(45, 40, (opens, opens + 5), service=(2, 2)) | {"id": name}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.jsonl"


@pytest.fixture
def dispatcher(path):
    dispatcher = RealTimeDispatcher(DAY, search="fast", keep=path)
    dispatcher.call(1, booking("a"))
    return dispatcher


@posix_only
@pytest.mark.parametrize(("agent", "kills"), [("tuned", 50), ("matching", 20)])
def test_killed_at_random_moments_it_loses_nothing(tmp_path, agent, kills):
    printed = python("-m", "tests.live.killing", tmp_path, agent, "0.15", str(kills)).stdout
    assert printed.startswith(f"{kills} kills")


def test_after_any_message_a_loaded_day_has_the_same_plan_and_ends_the_same(tmp_path):
    stormy = {"cancel_share": 0.2, "no_show_share": 0.1, "breakdown_rate": 0.6}
    for seed in range(16):
        random, path = Random(seed), tmp_path / f"{seed}.jsonl"
        control = random.choice(["waits", "full", "assign", "dispatch"])
        options = {"control": control, "freeze": random.choice(["slack", "departure", "stop"])}
        options |= {"search": "insert" if control in ("assign", "dispatch") else LIGHT}
        options |= {"congestion": random.choice([None, [1, 1.5] * 12]), "linger": 5}
        day = random_rows(random, (2, 4), (4, 12)).day()
        run = run_day("random", seed, day=day, disruptions=stormy, service="actual", **options)
        dispatcher = RealTimeDispatcher(day, agent="random", seed=seed, keep=path, **options)
        for messages in live_messages(run):
            plan = whole(dispatcher.receive(*messages))
            if random.random() < 0.15:
                if random.random() < 0.5:
                    dispatcher.save(path)
                dispatcher = RealTimeDispatcher.load(path)
                assert whole(dispatcher.plan) == plan == whole(dispatcher.receive(*messages)), seed
        live = RealTimeDispatcher.load(path).finished_run()
        assert log_by_ids(live) == log_by_ids(run) and audit_run(live) == [], seed


def test_a_file_of_format_1_goes_on(path):
    """It holds a new location and van, a pin, a rejection, a breakdown and an inferred arrival."""
    shutil.copy(ROOT / "tests/fixtures/release_0.4.0/live_day.jsonl", path)
    with RealTimeDispatcher.load(path, response=0.01) as dispatcher:
        assert (dispatcher.time, dispatcher.rejected) == (30, ("far",))
        for plan in (dispatcher.plan, dispatcher.replan(31)):
            assert [stop[:3] for stop in plan["spare"]] == [
                ("rescue", "a", "10"),
                ("delivery", "a", "lane"),
            ]
            assert {stop.request for stop in plan["1"]} == {"pinned"}


def test_the_file_is_plain_data_and_keeps_the_options(path, dispatcher):
    lines = [json.loads(line)["data"] for line in path.read_text().splitlines()]
    assert len(lines) == 3 and lines[0]["format"] == 1 and lines[2]["requests"][0]["id"] == "a"
    options = {"agent": "half", "linger": 5, "rejection": {"above": 0}, "freeze": "stop"}
    RealTimeDispatcher(DAY, search=LIGHT, **options).save(path)
    loaded = RealTimeDispatcher.load(path)
    size, plan = path.stat().st_size, loaded.call(1, booking("late", 0) | {"pickup_latest": 0})
    assert loaded.rejected == ("late",) and plan.instructions["0"].time == (105 - 10) / 2
    assert path.stat().st_size == size  # It came from `save`, so nothing is kept in it.


@pytest.mark.parametrize("city", ["grid", "town", {"name": "town"}], ids=str)
def test_a_saved_day_finds_its_city_from_another_directory(path, city, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/fixtures/city_format1", tmp_path / "first" / "town")
    monkeypatch.chdir(tmp_path / "first")
    before = RealTimeDispatcher(DAY, search="insert", city=city)
    before.save(path)
    monkeypatch.chdir(tmp_path)
    assert whole(RealTimeDispatcher.load(path).plan) == whole(before.plan)


def test_objects_and_code_must_be_given_again(path):
    agent, named = make_agent("half"), "darp_env.baselines.waiting:HalfAgent"
    for name, value in [
        ("agent", agent),
        ("agent", named),
        ("router", GVNS()),
        ("city", Vienna()),
    ]:
        before = RealTimeDispatcher(DAY, search="fast", **{name: value})
        before.save(path)
        with pytest.raises(InputError, match=rf"give it again, as load\(..., {name}=...\)"):
            RealTimeDispatcher.load(path)
        assert whole(RealTimeDispatcher.load(path, **{name: value}).plan) == whole(before.plan)
    with pytest.raises(InputError, match="cannot change freeze"):
        RealTimeDispatcher.load(path, freeze="stop")


def test_a_save_that_was_cut_short_is_refused(path, dispatcher):
    dispatcher.save(path)
    text = path.read_bytes()
    for size in (0, 9, text.index(b"\n") - 5, text.index(b"\n") + 1, len(text) - 2):
        path.write_bytes(text[:size])
        with pytest.raises(InputError, match="was cut short"):
            RealTimeDispatcher.load(path)


def test_a_kept_line_that_was_cut_short_is_dropped_and_overwritten(path, dispatcher):
    before, size = whole(dispatcher.plan), path.stat().st_size
    dispatcher.call(2, booking("b", 300), booking("c", 400))
    text = path.read_bytes()
    for cut in (size + 1, len(text) - 2):
        path.write_bytes(text[:cut])
        with pytest.warns(UserWarning, match="line 4 was cut short"):
            loaded = RealTimeDispatcher.load(path)
        assert whole(loaded.plan) == before
        plan = whole(loaded.replan(3))
        assert whole(RealTimeDispatcher.load(path).plan) == plan


@pytest.mark.parametrize(
    "change",
    [
        bytes.strip,
        lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
        lambda text: text + b"\n\n",
    ],
)
def test_a_file_that_an_editor_has_saved_goes_on(path, dispatcher, change):
    path.write_bytes(change(path.read_bytes()))
    plan = RealTimeDispatcher.load(path).call(2, booking("b", 300))
    assert whole(RealTimeDispatcher.load(path).plan) == whole(plan)


def test_damaged_foreign_and_newer_files_are_refused(path, dispatcher, monkeypatch):
    text = path.read_bytes()
    path.write_bytes(text.replace(b'"clock":1.0', b'"clock":7.0'))
    with pytest.raises(InputError, match="line 3 is damaged"):
        RealTimeDispatcher.load(path)
    path.write_text("id,name\n")
    for act in (
        RealTimeDispatcher.load,
        dispatcher.save,
        lambda to: RealTimeDispatcher(DAY, keep=to),
    ):
        with pytest.raises(InputError, match="no saved live day"):
            act(path)
    assert path.read_text() == "id,name\n"
    path.unlink()
    with pytest.raises(InputError, match="there is no file"):
        RealTimeDispatcher.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(journal, "FORMAT", 2)
        dispatcher.save(path)
    with pytest.raises(InputError, match="upgrade darp-env"):
        RealTimeDispatcher.load(path)


def test_a_kept_day_is_never_begun_anew_or_kept_by_two(path, dispatcher):
    with pytest.raises(InputError, match="holds a live day already"):
        RealTimeDispatcher(DAY, keep=path)
    RealTimeDispatcher.load(path, keep=False).replan(2)
    dispatcher.replan(3)
    plan = RealTimeDispatcher.load(path).call(4, booking("b", 300))
    with pytest.raises(InputError, match="something else has written"):
        dispatcher.replan(5)
    assert whole(RealTimeDispatcher.load(path).plan) == whole(plan)


@posix_only
def test_a_full_disk_refuses_the_message_and_leaves_the_last_good_state(path, dispatcher):
    import resource

    before, text = whole(dispatcher.plan), path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(text) + 100, limits[1]))
        with pytest.raises(OSError, match=r"cannot keep the message in .*day\.jsonl.*not accepted"):
            dispatcher.call(2, booking("b", 300))
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        with pytest.raises(OSError, match=r"cannot write .*day\.jsonl"):
            dispatcher.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (whole(dispatcher.plan), path.read_bytes()) == (before, text)
    plan = dispatcher.call(2, booking("b", 300))
    assert whole(RealTimeDispatcher.load(path).plan) == whole(plan) != before


def test_a_message_counts_only_once_the_disk_has_confirmed_it(path, dispatcher, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    text = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="not accepted"):
        dispatcher.replan(2)
    assert (dispatcher.time, path.read_bytes()) == (1, text)


def test_the_example_goes_on_after_a_restart(tmp_path, path):
    example = ROOT / "examples/live_dispatch.py"
    run = run_day(day=street([van()], [trip(5, 9, (20, 30), call=2, service=(1, 1))]).day())
    save_day(run.day, tmp_path / "day")
    lines = [json.dumps(messages) for messages in live_messages(run)]
    command = [
        sys.executable,
        example,
        "--day",
        tmp_path / "day",
        "--keep",
        path,
        "--response",
        "0.01",
    ]
    answers = []
    for part, more in ((["nonsense", *lines[:3]], []), (lines[2:], ["--out", tmp_path / "run"])):
        done = subprocess.run(
            command + more, input="\n".join(part), capture_output=True, text=True, check=True
        )
        answers.append([json.loads(line) for line in done.stdout.splitlines()])
    assert "error" in answers[0][1] and answers[0][-1] == answers[1][0] == answers[1][1]
    assert answers[0][2]["vehicles"]["0"]["next"]["time"] == 15
    assert (tmp_path / "run/stops.csv").is_file() and len(example.read_text().splitlines()) <= 80
