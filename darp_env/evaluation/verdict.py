"""The verdict of an evaluation: one sentence and one table, which every output begins with."""

from typing import Any

import pandas as pd

from darp_env.evaluation.objective import may_reject
from darp_env.evaluation.results import Results
from darp_env.evaluation.tables import Table, interval, more_or_less, number

_LATENESS = "Total lateness is the minutes by which stops begin late, plus the vehicles' overtime."


def verdict_sentence(results: Results) -> str:
    """Say who is best. The sentence names the baseline, its world and the days."""
    baseline, cost = results.agents[0], results.costs[0]
    figure, world = cost.replace("_", " "), results.worlds[baseline]
    days = results.played["days"]
    if len(results.agents) == 1:
        mean = number(results.comparison[cost].iloc[0])
        return f"On {days}, {baseline} ({world}) has a {figure} of {mean} a day."
    against, gains = f"Against {baseline} ({world}) on {days}", results.gains(cost)
    verdicts = pd.Series(
        {agent: results.verdict_on(str(agent), row) for agent, row in gains.iterrows()}
    )
    if not (verdicts == "better").any():
        worse = list(verdicts.index[verdicts == "worse"])
        losers = f", and {_listed(worse)} {'have' if worse[1:] else 'has'} more" if worse else ""
        return f"{against}, no agent is shown to have less {figure}{losers}."
    better = gains[verdicts == "better"]
    best = str(better["saved"].idxmax())
    row: Any = better.loc[best]
    bounds = interval(row["gain_low"], row["gain_high"], sign="")
    saving = f"{number(row['gain'])}% of the {figure}" + (
        f" (95% interval {bounds})" if bounds else ""
    )
    if len(better) == 1:
        return f"{against}, {best} is better: it saves {saving}."
    # The best is not tested against the others, so the sentence claims only its mean.
    return f"{against}, {len(better)} agents are better; {best} saves most on average: {saving}."


def verdict_table(results: Results) -> Table:
    """Tabulate each agent's objective, its gain over the baseline, and what that gain shows."""
    cost, agents, worlds = results.costs[0], results.agents, results.worlds
    figure, gains = cost.replace("_", " "), results.gains(cost)
    others = [(str(agent), row) for agent, row in gains.iterrows()]
    columns = {"agent": [_with_policies(results, agent) for agent in agents]}
    if len(set(worlds.values())) > 1:
        columns["world"] = list(worlds.values())
    labels = len(columns)
    columns[f"{figure} a day"] = [number(mean) for mean in results.comparison[cost]]
    if may_reject(results.runs):
        columns["served %"] = [number(100 * share) for share in results.comparison["served_share"]]
    notes = [results.cost_meaning if cost == "cost" else _LATENESS]
    if others:
        columns |= {
            "saved %": ["", *(number(row["gain"], 1, "+") for _, row in others)],
            "95% interval": ["", *(interval(r["gain_low"], r["gain_high"]) for _, r in others)],
            "verdict": ["baseline", *(results.verdict_on(agent, row) for agent, row in others)],
            "travel": ["", *(more_or_less(row["travel_gain"]) for _, row in others)],
        }
    if others and "policy" in results.runs:
        notes.append("For an agent of several policies, the interval covers days and policies.")
    rows = list(zip(*columns.values(), strict=True))
    return Table("The verdict", list(columns), rows, labels, notes)


def _with_policies(results: Results, agent: str) -> str:
    runs = results.runs[results.runs["agent"] == agent]
    count = runs["policy"].nunique() if "policy" in runs else 1
    return f"{agent} ({count} policies)" if count > 1 else agent


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
