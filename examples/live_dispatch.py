"""Dispatch live: read messages as JSON lines, and answer each with the plan as a JSON line.

    python examples/live_dispatch.py --day DAY_FOLDER --keep today.jsonl --agent tuned

A line holds one message, or a list of those that belong to one instant:

    {"type": "report", "time": 492, "vehicle": "van", "event": "departure", "location": "home"}

Started again with the same --keep, the program goes on where it was. If you are not sure which of
your last lines it has accepted, send them again: a message that comes twice changes nothing.
"""

import argparse
import json
import sys
from pathlib import Path

import darp_env

parser = argparse.ArgumentParser(description="Dispatch live, by JSON lines.")
parser.add_argument("--day", help="a day folder; without one, a small day of Vienna is drawn")
parser.add_argument("--keep", type=Path, help="the file in which accepted messages are kept")
parser.add_argument("--agent", default="myopic", help="a name, or a policy file")
parser.add_argument("--city", help="a city folder, for an agent that needs its history")
parser.add_argument("--response", type=float, default=1.0, help="the seconds for an answer")
parser.add_argument("--out", help="the run folder to write when the input ends")
arguments = parser.parse_args()


def start():
    """Go on with the kept day if there is one, and otherwise begin a new one."""
    if arguments.keep and arguments.keep.exists():
        return darp_env.RealTimeDispatcher.load(arguments.keep)
    day = (
        darp_env.load_day(arguments.day)
        if arguments.day
        else darp_env.Vienna(scale=0.1).draw_day(0)
    )
    options = {name: getattr(arguments, name) for name in ("keep", "agent", "city", "response")}
    return darp_env.RealTimeDispatcher(day, **options)


def as_data(dispatcher):
    """Give the plan in force as plain data."""
    plan, vehicles = dispatcher.plan, {}
    for vehicle, stops in plan.items():
        instruction = plan.instructions[vehicle]
        vehicles[vehicle] = {
            "next": instruction and instruction._asdict(),
            "stops": [stop._asdict() for stop in stops],
        }
    return {"time": dispatcher.time, "replan_at": plan.replan_at, "vehicles": vehicles}


with start() as dispatcher:
    print(json.dumps(as_data(dispatcher)), flush=True)
    for line in filter(str.strip, sys.stdin):
        try:
            content = json.loads(line)
            dispatcher.receive(*(content if isinstance(content, list) else [content]))
            answer = as_data(dispatcher)
        except (json.JSONDecodeError, darp_env.InputError, OSError) as error:
            answer = {"error": str(error)}  # The message has changed nothing.
        print(json.dumps(answer), flush=True)
    if arguments.out:
        dispatcher.save_run(arguments.out)
