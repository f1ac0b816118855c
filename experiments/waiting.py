"""Under which reading of the paper do its waiting strategies gain? An evaluation a setting."""

import argparse
from pathlib import Path

import numpy as np

import darp_env
from darp_env.evaluation.comparison import compare, gain_between
from darp_env.evaluation.statistics import holm
from darp_env.evaluation.tables import Table, interval, number, p_value

AGENTS = ("myopic", "drive-first", "ca", "ia")
DELAY = 3.0  # minutes after a pickup's window opens


class LeavesLater:
    """Where `agent` waits out a whole gap, the vehicle arrives DELAY after the window opens.

    No action leaves later than just in time, so this edits the dispatcher's orders.
    """

    def __init__(self, agent):
        self.agent, self.env_options = darp_env.make_agent(agent), {}

    def act(self, observation, state):
        action = self.agent.act(observation, state)
        orders, requests = state._dispatcher.known.orders, state.requests
        stops, vehicles = orders.stops, len(orders.stops)
        pickups = stops["kind"] == darp_env.StopKind.PICKUP
        deliveries = stops["kind"] == darp_env.StopKind.DELIVERY
        boarded = pickups.astype(int) - deliveries
        empty = state.vehicles["aboard"][:, None] + boarded.cumsum(axis=1) - boarded == 0
        origins = np.column_stack([state.vehicles["location"], stops["location"][:, :-1]])
        ordered = np.arange(stops.shape[1]) < orders.headers["length"][:, None]
        waits = np.asarray(action)[:vehicles, None] == 1
        held = ordered & pickups & empty & waits & (origins != stops["location"])
        theirs = requests[stops["request"][held]]
        opens = np.minimum(theirs["pickup_earliest"] + DELAY, theirs["pickup_latest"])
        stops["opens"][held] = np.maximum(stops["opens"][held], opens)
        return action


SETTINGS = {
    "default": {},
    "time-warp": {"search": darp_env.Search(time_warp=True)},
    "freeze-on-departure": {"freeze": "departure"},
    "leaving-later": {},
    "lower-load": {"city": darp_env.Vienna(demand_factor=0.8)},
    "actual-service": {"service": "actual"},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    rows, p_values, myopic = [], [], {}
    for setting, options in SETTINGS.items():
        later = setting == "leaving-later"
        runs = darp_env.evaluate(
            {name: LeavesLater(name) if later else name for name in AGENTS},
            arguments.days,
            out=arguments.out / setting,
            jobs=arguments.jobs,
            **{"search": "fast"} | options,
        )
        myopic[setting], table = runs[runs["agent"] == "myopic"], compare(runs)
        change = gain_between(myopic["default"], myopic[setting])
        print(
            f"{setting}: myopic gains {change.percent:+.1f}%, {interval(change.low, change.high)}"
        )
        first = table.loc["myopic"]
        about = [number(100 * first["utilisation"]), number(first["total_lateness"], 0)]
        for agent in AGENTS[1:]:
            gain = gain_between(myopic[setting], runs[runs["agent"] == agent])
            figures = [number(gain.percent, 1, "+"), interval(gain.low, gain.high)]
            rows.append([setting, agent, *about, *figures])
            p_values.append(gain.p_value)
    rows = [[*row, p_value(value)] for row, value in zip(rows, holm(p_values), strict=True)]
    header = ["setting", "agent", "myopic util %", "myopic total", "gain %", "95% interval", "p"]
    print(Table(f"Gains over myopic on {arguments.days} days", header, rows, 2).as_text())


if __name__ == "__main__":
    main()
