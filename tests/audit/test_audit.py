import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from darp_env.audit.runs import audit_run
from darp_env.cli import main
from darp_env.errors import InputError
from darp_env.files.folders import load_run, save_run
from darp_env.problem.run import LOG_ROW, REJECTED_ROW, Run, StopKind
from tests.outside import SHARED, needs_shared
from tests.problem.samples import assert_same, request, small_day, vehicle, with_incidents

DEPOT, HOME, CLINIC = range(3)
PAUSE = {"break_earliest": 520, "break_latest": 600, "break_duration": 30}


def log(*rows):
    return np.array([(row[0], StopKind[row[1].upper()], *row[2:]) for row in rows], dtype=LOG_ROW)


def plain_run():
    """Two share the van. The second pickup is 2 minutes late, and the return 3 minutes."""
    trips = [request(), request(id="=1+1", call=485, pickup_latest=501, delivery_service_actual=9)]
    stops = log(
        (0, "start", -1, DEPOT, 480, 480, 480, 490),
        (0, "pickup", 0, HOME, 500, 500, 503, 503),
        (0, "pickup", 1, HOME, 503, 503, 506, 506),
        (0, "delivery", 0, CLINIC, 511, 511, 513, 513),
        (0, "delivery", 1, CLINIC, 513, 513, 515, 515),
        (0, "break", -1, CLINIC, 515, 520, 550, 710),
        (0, "end", -1, DEPOT, 723, 723, 723, 723),
    )
    summary = {"format": 1, "options": {"service": "planned"}, "requests": 2, "vehicles": 1}
    summary |= {"lateness": 2, "overtime": 3, "total_lateness": 5, "travel_time": 28}
    summary |= {"late_share": 0.5, "mean_late": 2, "utilisation": (28 + 10) / 240}
    summary |= {"ride_violations": 0, "late_breaks": 0}
    return Run(small_day([vehicle(**PAUSE)], trips), stops, summary)


def disrupted_run():
    """The van breaks down while Ann boards; the cab fetches her, after waiting for Bob in vain.

    Cy cancels. Ann's cancellation comes too late. From 9:00, driving takes twice as long.
    """
    trips = [request(), request(id="bob"), request(id="cy")]
    day = small_day([vehicle(), vehicle(id="cab")], trips)
    traffic = np.where(np.arange(24) >= 9, 2.0, 1.0)
    day = with_incidents(day, {0: 502, 2: 495}, {1: 5}, [(0, 501, 60)], traffic=traffic)
    stops = log(
        (0, "start", -1, DEPOT, 480, 480, 480, 490),
        (0, "pickup", 0, HOME, 500, 500, 503, 503),
        (0, "breakdown", -1, HOME, 503, 503, 563, 563),
        (0, "end", -1, DEPOT, 585, 585, 585, 585),
        (1, "start", -1, DEPOT, 480, 480, 480, 510),
        (1, "no_show", 1, HOME, 520, 520, 525, 525),
        (1, "rescue", 0, HOME, 525, 525, 528, 528),
        (1, "delivery", 0, CLINIC, 533, 533, 535, 535),
        (1, "end", -1, DEPOT, 548, 548, 548, 548),
        (-1, "cancel", 2, -1, 495, 495, 495, 495),
    )
    summary = dict.fromkeys(plain_run().summary, 0)
    summary |= {"format": 2, "options": {}, "requests": 3, "vehicles": 2, "travel_time": 60}
    summary |= {"utilisation": (60 + 8) / 480}
    summary |= {"cancellations": 1, "no_shows": 1, "breakdowns": 1, "rescues": 1}
    return Run(day, stops, summary)


def stop(row, **changes):
    def corrupt(run):
        for name, value in changes.items():
            run.stops[name][row] = value
        return run

    return corrupt


def rows(*kept):
    return lambda run: replace(run, stops=run.stops[list(kept)])


def cell(table, column, row, value):
    def corrupt(run):
        getattr(getattr(run.day, table), column)[row] = value
        return run

    return corrupt


def summary(**changes):
    return lambda run: replace(run, summary=run.summary | changes)


@pytest.mark.parametrize("make", [plain_run, disrupted_run])
def test_a_sound_run_has_no_fault_and_survives_saving(tmp_path, make):
    assert audit_run(make()) == []
    save_run(make(), tmp_path)
    assert_same(load_run(tmp_path), make())


@pytest.mark.parametrize(
    ("corrupt", "fault"),
    [
        (rows(1, 2, 3, 4, 5, 6), "must start"),
        (rows(0, 1, 2, 3, 4, 5), "must end"),
        (rows(0, 1, 2, 3, 4, 6), "0 breaks, not 1"),
        (rows(0, 1, 2, 3, 4, 5, 5, 6), "2 breaks"),
        (rows(0, 1, 2, 3, 5, 4, 6), "break at 520: someone is still aboard"),
        (rows(0, 1, 3, 5, 6), "'=1+1': the log has nothing"),
        (rows(0, 1, 3, 4, 5, 6), "not aboard"),
        (rows(0, 1, 1, 2, 3, 4, 5, 6), "aboard already"),
        (stop(6, location=HOME), "not at its depot"),
        (stop(1, location=CLINIC), "wrong location"),
        (stop(1, arrival=499), "the drive takes 9, not 10"),
        (stop(5, departure=549), "out of order"),
        (stop(4, end=514), "it takes 1, not 2"),
        (stop(5, end=540), "it takes 20, not 30"),
        (stop(5, start=np.nan), "a time is missing"),
        (stop(1, request=-1), "names no request"),
        (stop(1, vehicle=4), "lacks a vehicle"),
        (stop(5, kind=StopKind.BREAKDOWN), "without incidents"),
        (stop(2, kind=StopKind.MOVE), "move at 503: someone is still aboard"),
        (cell("vehicles", "shift_start", 0, 491), "before its shift"),
        (cell("vehicles", "seats", 0, 1), "no room"),
        (cell("vehicles", "break_earliest", 0, 521), "too early"),
        (cell("vehicles", "break_latest", 0, 519), "after its window"),
        (cell("vehicles", "max_duration", 0, 200), "overtime is 3, but the log gives 33"),
        (cell("requests", "pickup_earliest", 0, 501), "opens only at 501"),
        (cell("requests", "delivery_earliest", 0, 512), "opens only at 512"),
        (cell("requests", "max_ride", 0, 7), "had to end by 510"),
        (cell("requests", "call", 0, 491), "sets off before the call"),
        (cell("requests", "call", 1, 502), "joins a block"),
        (summary(options={"service": "actual"}), "it takes 2, not 9"),
        (summary(travel_time=None), "travel_time is None"),
        *((summary(**{name: 7}), f"{name} is 7") for name in list(plain_run().summary)[2:]),
    ],
)
def test_each_broken_rule_is_found(corrupt, fault):
    assert fault in "\n".join(audit_run(corrupt(plain_run())))


@pytest.mark.parametrize(
    ("corrupt", "fault"),
    [
        (rows(*range(9)), "'cy': the log has nothing"),
        (rows(*range(10), 9), "cancel, cancel"),
        (rows(0, 1, 2, 3, 4, 5, 8, 9), "'ann': the log has pickup, breakdown for it"),
        (rows(0, 1, 3, 4, 5, 6, 7, 8, 9), "set down 0 and rescued 1"),
        (rows(0, 1, 2, 3, 4, 5, 7, 8, 9), "set down 1 and rescued 0"),
        (rows(0, 1, 2, 2, *range(3, 10)), "no such breakdown"),
        (stop(6, location=CLINIC), "not where and after it is set down"),
        (stop(3, arrival=574), "the drive takes 11, not 22"),
        (stop(9, vehicle=0), "belongs to no vehicle"),
        (cell("incidents", "cancel_time", 2, np.inf), "cancelled never"),
        (cell("incidents", "cancel_time", 2, 490), "cancelled at 490"),
        (cell("incidents", "cancel_time", 0, 499), "visited at 500, though cancelled at 499"),
        (cell("incidents", "cancel_time", 1, 499), "visited at 520"),
        (cell("incidents", "no_show_wait", 0, 5), "one no_show is due"),
        (cell("incidents", "no_show_wait", 1, 0), "one pickup and one delivery is due"),
        (cell("incidents", "no_show_wait", 1, 6), "it takes 5, not 6"),
        (cell("incidents", "repair_duration", 0, 61), "it takes 60, not 61"),
        (cell("incidents", "breakdown_time", 0, 504), "takes effect at 504"),
        (cell("incidents", "breakdown_time", 0, 495), "ignores the breakdown at 495"),
        (stop(2, start=510, end=570, departure=570), "takes effect at 503"),
        (cell("requests", "pickup_earliest", 1, 521), "opens only at 521"),
        (summary(format=1), "format is 1"),
        *((summary(**{name: 7}), f"{name} is 7") for name in list(disrupted_run().summary)[-4:]),
    ],
)
def test_each_broken_rule_of_a_disrupted_day_is_found(corrupt, fault):
    assert fault in "\n".join(audit_run(corrupt(disrupted_run())))


def test_a_rescue_has_a_new_ride_clock_and_a_long_ride_is_only_counted():
    run = disrupted_run()
    run.day.requests.max_ride[0] = 5
    assert audit_run(run) == []
    run = stop(7, start=534, end=536, departure=536)(stop(8, arrival=549, start=549)(run))
    run = stop(8, end=549, departure=549)(run)
    assert audit_run(run) == ["summary: ride_violations is 0, but the log gives 1"]


@pytest.mark.parametrize(("shift_end", "sound"), [(540, True), (600, False)])
def test_only_a_vehicle_that_is_home_and_off_duty_may_break_down_later(shift_end, sound):
    day = with_incidents(small_day([vehicle(shift_end=shift_end)], []), breakdowns=[(0, 550, 10)])
    stops = log(
        (0, "start", -1, DEPOT, 480, 480, 480, 570),
        (0, "breakdown", -1, DEPOT, 570, 570, 580, 580),
        (0, "end", -1, DEPOT, 580, 580, 580, 580),
    )
    assert ("takes effect at 550" not in "\n".join(audit_run(Run(day, stops, {})))) == sound


def test_only_a_vehicle_that_is_not_bound_to_its_block_may_turn_with_riders_aboard():
    run = plain_run()
    turn = log((0, "move", -1, HOME, 506, 506, 506, 506))
    run = replace(run, stops=np.concatenate([run.stops[:3], turn, run.stops[3:]]))
    assert audit_run(summary(options={"freeze": "junction"})(run)) == []
    assert audit_run(run) == ["vehicle 'van', move at 506: someone is still aboard"]


@pytest.mark.parametrize(
    ("interval", "time", "sound"),
    [(None, 485, True), (None, 486, False), (2, 484, False), (2, 502, True), (2, 502.1, False)],
)
def test_a_rejection_may_wait_for_one_interval_after_the_window_opens(interval, time, sound):
    day = small_day([vehicle()], [request(call=485, pickup_earliest=500)])
    about = {"format": 3, "options": {"interval": interval}}
    faults = audit_run(Run(day, log(), about, np.array([(0, time)], REJECTED_ROW)))
    assert ("not at its call" not in "\n".join(faults)) == sound
    assert ("summary: format is 3, but the log gives 4" in faults) == bool(interval)


def test_the_command(tmp_path, capsys):
    save_run(disrupted_run(), tmp_path)
    assert main(["check", str(tmp_path)]) == 0
    assert "no faults" in capsys.readouterr().out
    save_run(summary(lateness=0)(plain_run()), tmp_path)
    assert not (tmp_path / "incidents.csv").exists()
    assert main(["check", str(tmp_path)]) == 1
    assert "lateness is 0" in capsys.readouterr().out
    save_run(summary(format=5)(plain_run()), tmp_path)
    assert main(["check", str(tmp_path)]) == 2
    assert "upgrade" in capsys.readouterr().err
    with pytest.raises(InputError, match="overwrite the input"):
        save_run(plain_run(), tmp_path, inputs=[tmp_path])


@needs_shared
def test_the_independent_checker_reads_our_folder(tmp_path):
    save_run(plain_run(), tmp_path)
    checked = subprocess.run([sys.executable, SHARED / "check_run.py", tmp_path], check=False)
    assert checked.returncode == 0
