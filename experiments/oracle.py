"""How much is there to learn under `control="waits"`? This agent cheats, to find out.

It sees the urgent calls of the next 20 minutes, and spends each gap at the end from which the
fleet reaches them sooner. It is a strong rule with perfect information, not a proven bound.
"""

import argparse

import numpy as np

import darp_env
from darp_env.evaluation.statistics import paired_gain
from darp_env.problem.capacity import fits
from darp_env.problem.records import NumberedDay
from darp_env.problem.validation import LOADS

FORESIGHT = URGENT = 20.0  # minutes; an urgent call has at most this long until its window closes


class Oracle:
    """For one day."""

    def __init__(self, day: darp_env.Day) -> None:
        self.env_options = {"day": day}
        numbered = NumberedDay.of(day)  # numbers places as the state does
        requests, self._travel = numbered.requests, numbered.travel.minutes
        self._urgent = requests[requests["pickup_latest"] - requests["call"] <= URGENT]

    def act(self, observation: object, state: darp_env.State) -> np.ndarray:
        action, ahead = np.ones(state.slots), self._urgent["call"] - state.now
        calls, gaps = self._urgent[(ahead > 0) & (ahead <= FORESIGHT)], state.gaps
        vehicles, fleet = state.vehicles, state.fleet
        able = fits([calls[name] for name in LOADS], [fleet[name][:, None] for name in LOADS])

        def lateness(location: np.ndarray, free: np.ndarray) -> np.ndarray:
            """If each vehicle drove to each call as soon as it could."""
            arrival = np.maximum(free, calls["call"]) + self._travel[location, calls["pickup"]]
            return np.maximum(arrival - calls["pickup_latest"], 0)

        late = lateness(vehicles["empty_location"][:, None], vehicles["empty_at"][:, None])
        late[~able] = np.inf
        for gap in gaps[gaps["free"] <= state.now + FORESIGHT]:
            vehicle, drive = gap["vehicle"], gap["start"] - gap["just_in_time"]
            moved = late.copy()
            moved[vehicle] = lateness(gap["destination"], max(gap["free"], state.now) + drive)
            moved[~able] = np.inf
            if moved.min(axis=0).sum() < late.min(axis=0).sum():
                action[vehicle], late = -1, moved
        return action


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200, help="from seed 2000 on (default: 200)")
    seeds = range(2000, 2000 + parser.parse_args().days)
    for factor in (1.0, 0.7):
        city, totals = darp_env.Vienna(demand_factor=factor), []
        for seed in seeds:
            day = city.draw_day(seed)
            runs = (
                darp_env.run_day(a, seed, day=day, search="fast") for a in ("myopic", Oracle(day))
            )
            totals.append([run.summary["total_lateness"] for run in runs])
        gain = paired_gain(*np.transpose(totals))
        print(f"{factor:.0%} demand: {gain.percent:+.1f}% ({gain.low:+.1f} to {gain.high:+.1f})")


if __name__ == "__main__":
    main()
