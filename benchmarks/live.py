"""How soon live dispatch answers, and how its memory grows, over a whole day of Vienna.

Simulated drivers follow the plans, with actual service times. Each message is sent on its own, and
is kept on the disk. The seconds are those of the wall clock, so give it an idle machine. On the
clock, a day takes about 800 times `--response` seconds.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from live_drivers import Drivers
from probes import peak_megabytes
from table import hardware

import darp_env


def play(day, dispatcher):
    """Return the seconds of each answer on the clock and of CPU, and the peak memory after it."""
    drivers, plan, seconds, megabytes = Drivers(day, actual=True), dispatcher.plan, [], []
    while messages := drivers.next_messages(plan.instructions, plan.replan_at):
        for message in messages:
            began = np.array([time.perf_counter(), time.thread_time()])
            plan = dispatcher.receive(message)
            seconds.append([time.perf_counter(), time.thread_time()] - began)
            megabytes.append(peak_megabytes())
    return np.array(seconds), megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agent", default="neural-value")
    parser.add_argument("--search", help="a preset, in place of the clock")
    parser.add_argument("--response", type=float, default=1.0, help="the limit, in seconds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0)
    options = parser.parse_args()
    city = {"scale": options.scale}
    day = darp_env.Vienna(**city).draw_day(options.seed)
    with tempfile.TemporaryDirectory(dir=".") as folder:  # The system's own may be in memory.
        path = Path(folder) / "day.jsonl"
        limits = {"search": options.search, "response": options.response}
        with darp_env.RealTimeDispatcher(
            day, agent=options.agent, city=city, keep=path, **limits
        ) as dispatcher:
            seconds, megabytes = play(day, dispatcher)
        began = time.perf_counter()
        run = darp_env.RealTimeDispatcher.load(path).finished_run()
        loading, size = time.perf_counter() - began, path.stat().st_size / 1e6
    quarters = [megabytes[(len(megabytes) - 1) * quarter // 4] for quarter in range(5)]
    print(hardware())
    print(
        f"{len(day.requests)} requests, {len(seconds)} messages, {run.summary['events']} decisions"
    )
    for name, column in zip(("seconds", "CPU seconds"), seconds.T, strict=True):
        median, most, slowest = np.percentile(column, [50, 99, 100])
        print(f"{name} of an answer: median {median:.4f}, 99% {most:.4f}, slowest {slowest:.4f}")
    print("peak MB after each quarter of the messages:", *(f"{each:.0f}" for each in quarters))
    print(f"the file has {size:.1f} MB; loading it and making the run takes {loading:.1f} s")
    print(f"total lateness {run.summary['total_lateness']:.0f}; faults: {darp_env.audit_run(run)}")


if __name__ == "__main__":
    main()
