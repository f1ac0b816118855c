"""Print the tables of the leaderboard. Run it again to resume."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from stock import RECIPES, VALIDATION, trained

import darp_env
from darp_env.evaluation import published
from darp_env.evaluation.comparison import gain_between, means
from darp_env.evaluation.store import Store
from darp_env.evaluation.tables import Table, interval, number
from darp_env.policies import ValueNetworkPolicy
from darp_env.train import load_config, train

SEEDS = (1, 2, 3)  # of training; stock algorithms other than PPO are run with the first
SHIPPED = ("neural-relocate", "neural-dispatch", "neural-value")
GROUPS = {  # of AGENT, or of AGENT@TASK
    "the paper's": "myopic ca ia svns-10-3",
    "plain rules": "early-pickup@Assign half best-coverage",
    "fitted prices": "matching@Dispatch constant-prices@Steer",
    "tuned": "learned-assign@Assign learned learned-relocate tuned learned-steer@Steer "
    "learned-full learned-value",
    "networks": "neural-relocate neural-dispatch@Dispatch neural-value",
}
ENTRIES = " ".join(GROUPS.values()).split()
# Each task's simple rule, and its linear policy if one is shipped.
RIVALS = {
    "Assign": ("early-pickup", "learned-assign"),
    "Relocate": ("best-coverage", "learned-relocate"),
    "Steer": ("constant-prices", "learned-steer"),
    "Dispatch": ("matching",),
}


def env_id(task):
    return f"DARP-Vienna{task}-v0"


def play(options, folder, agents, **settings):
    """Each agent's runs, by its name. They are those of the test days unless said otherwise."""
    settings = {"days": options.days, "first_seed": 1000} | settings
    runs = darp_env.evaluate(agents, out=options.out / folder, jobs=options.jobs, **settings)
    return dict(list(runs.groupby("agent")))


def saved(baseline, runs, figure="total_lateness"):
    gain = gain_between(baseline, runs, figure)
    return (
        ""
        if runs is baseline
        else f"{number(gain.percent)} ({interval(gain.low, gain.high, sign='')})"
    )


def network(options, name, variant, *changes):
    """It is trained unless the folder has it, and plays in whichever world it is put."""
    policy = train(load_config(name, changes), options.out / "training" / f"{name}-{variant}")
    return type(policy)(policy.parameters)


def label(entry):
    """The name that an entry of GROUPS has in the results."""
    return entry.replace("@", "-")


def in_its_world(entry):
    name, _, task = entry.partition("@")
    return f"{name}@{env_id(task)}" if task else name


def load(options):
    """Every agent at the paper's load, in the world that suits it."""
    agents = {label(entry): in_its_world(entry) for entry in ENTRIES}
    played, rows = play(options, "load", agents), []
    for group, entries in GROUPS.items():
        for place, entry in enumerate(entries.split()):
            (name, _, task), runs = entry.partition("@"), played[label(entry)]
            figures = means(runs)
            row = [group * (place == 0), name, task, f"{figures['total_lateness']:,.0f}"]
            row += [saved(played["myopic"], runs), f"{figures['travel_time']:,.0f}"]
            shown = {"overtime": 0, "lateness_p95": 0, "cpu_seconds": 2}
            rows.append(row + [number(figures[key], digits) for key, digits in shown.items()])
    header = ["", "agent", "id", "total lateness", "saved, %", "travel", "overtime", "p95", "CPU s"]
    pairs = ("learned-value", "neural-value"), ("learned-relocate", "neural-relocate")
    notes = [f"{new} against {old}: {saved(played[old], played[new])}" for old, new in pairs]
    return Table("The paper's load", header, rows, 3, notes)


def publish(options):
    """Write the files behind `published:NAME`. The runs are those of `load`, in the same folder."""
    entries = ENTRIES
    if options.agents:
        entries = [entry for entry in ENTRIES if entry.partition("@")[0] in options.agents]
    play(options, "load", {label(entry): in_its_world(entry) for entry in entries})
    seeds, rows = range(1000, 1000 + options.days), []
    with Store(options.out / "load") as store:
        for entry in entries:
            path = published.publish(store, label(entry), darp_env.Vienna(), seeds, published.DATA)
            rows.append([path.name, f"{path.stat().st_size / 1000:.0f}"])
    return Table("Published results", ["file", "kB"], rows)


def foresight(options):
    """How much is left to gain: each agent when it hears calls earlier, and `hindsight`."""
    agents = list(dict.fromkeys(["myopic", *(options.agents or ["neural-value"])]))
    usual = play(options, "load", [*agents, "hindsight"])
    myopic = usual["myopic"]

    def cells(runs):
        return [f"{means(runs)['total_lateness']:,.0f}", saved(myopic, runs)]

    rows = [[name, "none", *cells(usual[name])] for name in agents]
    for minutes in (5, 15, 60):
        played = play(options, f"foresight-{minutes}", agents, foresight=minutes)
        rows += [[name, f"{minutes} minutes", *cells(played[name])] for name in agents]
    rows.append(["hindsight", "the whole day", *cells(usual["hindsight"])])
    return Table("Foresight", ["agent", "foresight", "total lateness", "saved, %"], rows, 2)


def tasks(options):
    """Each task in its own world. A network's row is the mean of its training seeds."""
    rows, notes = [], []
    for task in options.tasks:
        name, groups = f"neural-{task.lower()}", {}
        agents = {agent: agent for agent in ("myopic", "random", *RIVALS[task])}
        if task == "Dispatch":
            del agents["random"]  # its days hardly end
            agents["linear"] = network(options, name, "linear", "hidden=[]", "linear_path=false")
        if task == "Assign":
            rounds = 3 * load_config(name).rounds
            agents["trained thrice as long"] = network(options, name, "long", f"rounds={rounds}")
        if task != "Steer":
            groups[name] = {f"{name}-{n}": network(options, name, n, f"seed={n}") for n in SEEDS}
        rows += task_rows(options, task, agents, groups, notes)
    return Table("The tasks", TASK_HEADER, rows, 2, notes)


def stock(options):
    """The same for stable-baselines3 as it comes, and its learning curves."""
    rows, notes, curves = [], [], {}
    for task in (task for task in options.tasks if task in RECIPES):
        groups = {}
        for name in RECIPES[task]:
            runs = [trained(task, name, n, options.out) for n in SEEDS[: 3 if name == "PPO" else 1]]
            groups[f"stock {name}"] = {f"{name}-{n}": run["model"] for n, run in enumerate(runs, 1)}
            curves.setdefault(task, runs)
            notes.append(f"{task}, {name}: {np.mean([run['minutes'] for run in runs]):.1f} CPU min")
        rows += task_rows(options, task, {"myopic": "myopic"}, groups, notes)[1:]
    draw_curves(curves, options.out / "learning.png")
    return Table("Stock algorithms", TASK_HEADER, rows, 2, notes)


TASK_HEADER = "task", "agent", "cost", "total lateness saved, %", "cost saved, %", "more travel, %"


def task_rows(options, task, agents, groups, notes):
    seeds = {name: agent for group in groups.values() for name, agent in group.items()}
    played = play(options, f"{task}/test", agents | seeds, env=env_id(task))
    myopic, rows = played["myopic"], []
    for name, group in groups.items():
        played[name] = pd.concat([played[seed] for seed in group])
        for rival in ("myopic", *(agent for agent in agents if agent not in ("myopic", "random"))):
            gains = "; ".join(saved(played[rival], played[seed]) for seed in (*group, name))
            notes.append(f"{task}, each seed of {name} and their mean, against {rival}: {gains}")
    for name in (*agents, *groups):
        runs = played[name]
        travel = -gain_between(myopic, runs, "travel_time").percent
        cells = [
            saved(myopic, runs),
            saved(myopic, runs, "cost"),
            number(travel) * (name != "myopic"),
        ]
        rows.append([task, name, f"{means(runs)['cost']:,.0f}", *cells])
    return rows


def elsewhere(options):
    """The shipped networks with a forecast that is too low, and in another city."""
    agents = {name: name for name in ("myopic", *SHIPPED)}
    agents["neural-dispatch"] = f"neural-dispatch@{env_id('Dispatch')}"
    busy = options.out / "busy-days"
    for seed in range(2000, 2000 + options.days // 10) if not busy.exists() else ():
        darp_env.save_day(darp_env.Vienna(demand_factor=1.1).draw_day(seed), busy / str(seed))
    cases = {"110% of the demand, unforeseen": (agents, {"days": busy, "first_seed": 0})}
    if options.city:
        there, again = {"city": options.city, "days": "test", "first_seed": 0}, {"myopic": "myopic"}
        for name in SHIPPED:
            changes = f"city={options.city}", f"start={name}", "rounds=15", "validation_days=5"
            again[name] = network(options, name, "city", *changes)
        again["neural-dispatch"] = again["neural-dispatch"], env_id("Dispatch")
        cases |= {"another city": (agents, there), "after 15 rounds there": (again, there)}
    rows = []
    for place, (case, (players, settings)) in enumerate(cases.items()):
        played = play(options, f"elsewhere-{place}", players, **settings)
        minutes = f"{means(played['myopic'])['total_lateness']:,.0f}"
        rows.append([case, minutes, *(saved(played["myopic"], played[name]) for name in SHIPPED)])
    return Table("Where they were not trained", ["", "myopic, minutes", *SHIPPED], rows)


def value(options):
    """What the network in neural-value adds, on other days."""
    arrays = darp_env.make_agent("neural-value").parameters
    linear = arrays["layer_1"] * (
        np.arange(arrays["layer_1"].shape[1]) < arrays["layer_0"].shape[1]
    )
    start = darp_env.make_agent("learned-value").parameters
    agents = {
        "neural-value": "neural-value",
        "linear-part": ValueNetworkPolicy(arrays | {"layer_1": linear}),
        "untrained": ValueNetworkPolicy(ValueNetworkPolicy.initial() | start),
    }
    played = play(options, "value", agents, days=options.days // 5, first_seed=2000)
    rows = [[name, saved(played[name], played["neural-value"])] for name in list(agents)[1:]]
    return Table("neural-value", ["against", "saved, %"], rows)


def draw_curves(curves: dict[str, list[dict]], path: Path) -> None:
    """The mean of the seeds, in the band from the worst to the best."""
    figure = Figure((3.3 * len(curves), 3), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for panel, (task, runs) in zip(panels, curves.items(), strict=True):
        steps, gains = np.array(runs[0]["steps"]), np.array([run["gains"] for run in runs])
        minutes = steps / steps[-1] * np.mean([run["minutes"] for run in runs])
        panel.fill_between(minutes, gains.min(axis=0), gains.max(axis=0), alpha=0.25, linewidth=0)
        panel.plot(minutes, gains.mean(axis=0), marker="o")
        panel.axhline(0, color="grey", linewidth=0.8)
        panel.set(title=task, xlabel="CPU minutes of training", xlim=(0, None))
    panels[0].set_ylabel("total lateness saved, %")
    days = VALIDATION["days"]
    figure.suptitle(f"Stock PPO on {days} validation days: mean and range of three seeds", size=10)
    figure.savefig(path, dpi=110)


def main():
    parts = {
        part.__name__: part for part in (load, publish, foresight, tasks, stock, elsewhere, value)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--out", type=Path, required=True, help="for the models and the runs")
    parser.add_argument("--tasks", nargs="+", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--agents", nargs="+", help="for the parts `publish` and `foresight`")
    parser.add_argument("--city", help="a city folder, for the part `elsewhere`")
    parser.add_argument("--days", type=int, default=500, help="(default: 500)")
    parser.add_argument("--jobs", type=int, default=1, help="processes that play (default: 1)")
    options = parser.parse_args()
    print(parts[options.part](options).as_markdown())


if __name__ == "__main__":
    main()
