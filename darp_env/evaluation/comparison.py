"""Summing up the rows of runs in a row for each agent."""

import json
from collections import Counter
from collections.abc import Collection

import pandas as pd

from darp_env.errors import InputError, require_choice
from darp_env.evaluation.lateness import LATE_MINUTES
from darp_env.evaluation.objective import PRICE, at_common_prices, may_reject
from darp_env.evaluation.pooling import means as means
from darp_env.evaluation.settings import rejection_price
from darp_env.evaluation.statistics import Gain, holm, paired_gain
from darp_env.evaluation.store import Key, Store

KEY = ["agent", "day", "seed"]
POLICY = "policy"  # This column tells apart the policies of an agent that has several.
GROUP = ["agent", "dimension", "group"]
GAIN_COLUMNS = ["gain", "gain_low", "gain_high", "saved", "saved_low", "saved_high", "p_value"]


def read_runs(store: Store, only: Collection[Key] | None = None) -> pd.DataFrame:
    """Return a row per finished run: `agent`, `day`, `seed` and its figures."""
    runs = [run for run in store.runs() if only is None or run[0] in only]
    late = [[*key, figures.pop(LATE_MINUTES)] for key, figures in runs if LATE_MINUTES in figures]
    rows = [dict(zip(KEY, key, strict=True)) | figures for key, figures in runs]
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=KEY)
    if may_reject(frame):
        shared = store.settings
        prices = {name: rejection_price(shared | own) for name, own in store.own_options().items()}
        frame[PRICE] = frame["agent"].map(prices)
    if frame["agent"].isin(agent_of := store.agent_of).any():
        frame.insert(len(KEY), POLICY, frame["agent"])
        frame["agent"] = frame["agent"].replace(agent_of)
    # These lists are no column, because all figures are numbers. They are kept as text, because
    # pandas copies `attrs` at every step.
    frame.attrs[LATE_MINUTES] = json.dumps(late)
    return frame


def read_groups(store: Store, only: Collection[Key] | None = None) -> pd.DataFrame:
    """Return a row for each agent and group of requests. These are its figures:

    ==============  ==============================================================
    requests        the requests that were served, a day
    late_share      the share of those that were late
    lateness        the minutes late for each of those, on average
    rejected        the requests that were rejected, a day
    rejected_share  rejected / (served + rejected)
    ==============  ==============================================================

    The last two are there only if some call was rejected.
    """
    totals = ["requests", "late", "lateness", "rejected"]
    agent_of = store.agent_of
    runs = [
        ((agent_of.get(key[0], key[0]), *key[1:]), dimensions)
        for key, dimensions in store.runs("lateness_by")
        if only is None or key in only
    ]
    repeats = Counter(key[:2] for key, _ in runs)
    rows = [
        (key[0], dimension, group, *(value / repeats[key[:2]] for value in [*values, 0][:4]))
        for key, dimensions in runs
        for dimension, groups in dimensions.items()
        for group, values in groups.items()
    ]
    sums = pd.DataFrame(rows, columns=GROUP + totals).groupby(GROUP, sort=False).sum().reset_index()
    days = sums["agent"].map(Counter(agent for agent, _ in repeats))
    groups = sums[GROUP].assign(
        requests=sums["requests"] / days,
        late_share=sums["late"] / sums["requests"],
        lateness=sums["lateness"] / sums["requests"],
    )
    if sums["rejected"].any():
        groups["rejected"] = sums["rejected"] / days
        groups["rejected_share"] = sums["rejected"] / (sums["requests"] + sums["rejected"])
    return groups


def compare(
    runs: pd.DataFrame, baseline: str | None = None, figure: str | None = None
) -> pd.DataFrame:
    """Sum up `evaluate`'s result in a row per agent: its means, and its gain over the baseline.

    Parameters
    ----------
    runs
        What `evaluate` returned. A day's repeats are averaged, and a gain uses only the runs that
        both agents finished. Where the column ``policy`` has several values for one agent, its
        figures are their mean, and the interval of its gain covers both days and policies.
    baseline
        The agent to compare the others with. By default, the first.
    figure
        The column of `runs` that gains are in. By default it is ``total_lateness``, or ``cost``
        where calls can be rejected. In that cost every rejection has the baseline's price, so an
        agent that rejects calls has no gain over a baseline that may not.

    Returns
    -------
    pandas.DataFrame
        A row for each agent, with the agents' names as the index. The columns are:

        - ``days``, ``runs``: how many it played;
        - each figure of `runs`: its mean over the days;
        - ``late_share_low``, ``late_share_high``: the 95% interval of the share that is late;
        - ``saved``: how much less of `figure` it has a day than the baseline, with the 95%
          interval from ``saved_low`` to ``saved_high``;
        - ``gain``, ``gain_low``, ``gain_high``: the same in % of the baseline's mean;
        - ``p_value``: that of the paired t-test, with Holm's correction for the number of agents;
        - ``travel_gain``: the travel time saved, in %.

        Some figures are pooled over all days, so that a busy day weighs more. Shares,
        ``mean_late`` and ``lateness_p95`` are over the served requests, and the `service_figures`
        are over the requests or the minutes driven. ``lateness_p95`` needs the ``attrs`` of `runs`,
        which survive a selection of rows but not a CSV file.

        A positive figure is better than the baseline. What the days cannot tell is NaN.

    Raises
    ------
    InputError
        If there are no runs, or none of `baseline`, or if they lack `figure`.
    """
    if runs.empty:
        raise InputError("there are no finished runs to compare")
    agents = [str(agent) for agent in runs["agent"].unique()]
    baseline = agents[0] if baseline is None else baseline
    require_choice("baseline", baseline, agents)
    figure = figure or ("cost" if may_reject(runs) else "total_lateness")
    require_choice("figure", figure, [name for name in runs.columns if name not in (*KEY, POLICY)])
    priced = at_common_prices(runs, baseline)
    by_agent = {str(agent): theirs for agent, theirs in priced.groupby("agent", sort=False)}
    first = by_agent[baseline]
    rows = {}
    for agent, theirs in ({baseline: first} | by_agent).items():
        gain = travel = Gain()
        if agent != baseline:
            gain = gain_between(first, theirs, figure)
            travel = gain_between(first, theirs, "travel_time")
        rows[agent] = (
            {"days": theirs["day"].nunique(), "runs": len(theirs)}
            | means(theirs)
            | {"travel_gain": travel.percent}
            | dict(zip(GAIN_COLUMNS, gain, strict=True))
        )
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="agent"))
    table["p_value"] = holm(table["p_value"].tolist())
    return table


def gain_between(first: pd.DataFrame, second: pd.DataFrame, cost: str = "total_lateness") -> Gain:
    """Return the gain of the `second` runs over the `first`, on the days and seeds of both."""
    return paired_gain(*paired_days(first, second, cost))


def paired_days(
    first: pd.DataFrame, second: pd.DataFrame, cost: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the `cost` of the `first` and of the `second` runs, by day and by policy.

    A day's figure is the mean over those of its seeds that every policy of both has finished.
    """

    def by_policy(runs: pd.DataFrame) -> pd.DataFrame:
        named = runs.assign(**{POLICY: runs[POLICY].fillna("") if POLICY in runs else ""})
        return named.groupby(["day", "seed", POLICY])[cost].mean().unstack().dropna()

    ours, theirs = by_policy(first).align(by_policy(second), join="inner", axis=0)
    return ours.groupby("day").mean(), theirs.groupby("day").mean()
