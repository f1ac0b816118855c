"""Play a live day in a process that is killed again and again: `python -m tests.live.killing`.

This process is the world, and has no dispatcher of its own. Each dispatcher lives in a new child,
which is forked so that it need not load the kernels anew, and knows the day only from the file.
"""

import multiprocessing
import sys
import time
import warnings
from pathlib import Path
from random import Random

from benchmarks.live_drivers import Drivers
from darp_env import RealTimeDispatcher, Vienna, audit_run, load_run
from darp_env.live.messages import digest_of
from tests.live.comparing import whole


def serve(folder, pipe):
    warnings.simplefilter("ignore")  # A kill may cut a line short.
    dispatcher = RealTimeDispatcher.load(folder / "day.jsonl")
    pipe.send((whole(dispatcher.plan), set(dispatcher._progress.ledger.digests)))
    while messages := pipe.recv():
        pipe.send(whole(dispatcher.receive(*messages)))
    dispatcher.save_run(folder / "run")


def main(folder, agent, scale, kills):
    city, random, context = {"scale": scale}, Random(0), multiprocessing.get_context("fork")
    day, search = Vienna(**city).draw_day(200_004), "insert" if agent == "matching" else "fast"
    options = {"agent": agent, "city": city, "search": search}
    options |= {"rejection": {"above": 0}} if agent == "matching" else {}
    plan = whole(RealTimeDispatcher(day, keep=folder / "day.jsonl", **options).plan)
    first, last = day.vehicles.shift_start.min(), day.requests.pickup_latest.max() - 30
    moments = sorted(random.uniform(first, last) for _ in range(kills))
    drivers, accepted, messages, killed, in_flight = (
        Drivers(day, agent != "matching"),
        set(),
        [],
        0,
        0,
    )
    while True:
        pipe, other_end = context.Pipe()
        child = context.Process(target=serve, args=(folder, other_end))
        child.start()
        other_end.close()
        loaded, digests = pipe.recv()
        assert accepted <= digests, "an accepted message was lost"
        # The last messages are either all there, or the plan is the one from before them.
        assert digests == accepted | set(map(digest_of, messages)) or (digests, loaded) == (
            accepted,
            plan,
        )
        in_flight += digests != accepted
        while messages := messages or drivers.next_messages(*plan[1:]):
            pipe.send(messages)
            if killed < kills and drivers.now >= moments[killed]:
                time.sleep(random.expovariate(1 / 0.004))
                child.kill()
                child.join()
                killed += 1
                break
            plan, messages, _ = pipe.recv(), [], accepted.update(map(digest_of, messages))
        else:
            pipe.send([])
            child.join()
            break
    run = load_run(folder / "run")
    assert audit_run(run) == [] and len(run.day.requests) == len(day.requests) and killed == kills
    assert agent != "matching" or run.summary["lateness"] == 0
    print(
        f"{killed} kills, {in_flight} after the message was kept; {len(accepted)} messages accepted"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))
