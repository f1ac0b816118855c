"""`darp evaluate`: agents on the same days, with intervals."""

import argparse
import contextlib
import json
import sys
from pathlib import Path

from darp_env.cli.env_options import add_env_options, env_options
from darp_env.cli.help_text import describe
from darp_env.cli.work_options import (
    add_day_options,
    add_work_options,
    report_failures,
    workers_from,
)
from darp_env.evaluation.agents import load_specs
from darp_env.evaluation.days import plan_trials
from darp_env.evaluation.evaluate import run_experiment
from darp_env.evaluation.experiment import Experiment
from darp_env.evaluation.results import Results

_JSON_FORMAT = 1
_ABOUT = (
    "Let several agents play the same days, and print how much each gains over the first, with a "
    "95% interval. `darp report` then plots the results. The exit status is 1 if a run failed, "
    "and 2 for bad input."
)
_EXAMPLES = {
    "Compare a waiting rule with the baseline on 100 days:": (
        "darp evaluate --agents myopic,ia --days 100 --out results"
    ),
    "Test a policy on a task's 500 test seeds:": (
        "darp evaluate --env DARP-ViennaAssign-v0 --agents myopic,learned-assign --days 500 "
        "--first-seed 1000 --out assign"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "--agents",
        required=True,
        metavar="A,B,...",
        help="Compare these agents, each given as for `darp run --agent`. The first is the "
        "baseline. NAME=AGENT gives one a name of its own, and AGENT@ID the world of that "
        "Gymnasium id.",
    )
    add_day_options(parser)
    add_work_options(parser)
    parser.add_argument("--json", action="store_true", help="Print the comparison as JSON.")
    add_env_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Play what is missing and print the comparison. The status is 1 if a run failed."""
    with contextlib.redirect_stdout(sys.stderr):  # what an agent prints is no part of the result
        workers = workers_from(arguments)
        experiment = Experiment(load_specs(arguments.agents), env_options(arguments))
        trials = plan_trials(
            arguments.days, experiment.city, arguments.first_seed, arguments.repeats
        )
        results, failures = run_experiment(experiment, trials, Path(arguments.out), workers)
    if results is not None and arguments.json:
        print(_as_json(results))
    elif results is not None:
        print("\n".join(table.as_text() for table in results.tables(("priority", "mode"))))
        print(f"Every run, and lateness by zone: {arguments.out} (results.csv, tables.md)")
    return report_failures(failures)


def _as_json(results: Results) -> str:
    agents = json.loads(results.comparison.to_json(orient="index", double_precision=15))
    about = {"format": _JSON_FORMAT, "options": results.settings, "days": results.played["days"]}
    about |= {"baseline": results.agents[0], "worlds": results.worlds, "cautions": results.cautions}
    about["gains_in"] = results.gains_in
    return json.dumps(about | {"agents": agents}, indent=2)
