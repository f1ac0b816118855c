"""`darp evaluate`: agents on the same days, with intervals."""

import argparse
import contextlib
import json
import re
import sys
from pathlib import Path

from darp_env.cli.env_options import add_env_options, env_options
from darp_env.cli.work_options import add_work_options, report_failures, workers_from
from darp_env.evaluation.agents import load_specs
from darp_env.evaluation.days import plan_trials
from darp_env.evaluation.evaluate import run_experiment
from darp_env.evaluation.experiment import Experiment
from darp_env.evaluation.results import Results
from darp_env.evaluation.store import FORMAT


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--agents",
        required=True,
        metavar="A,B,...",
        help="built-in names, module:Class, or saved policies and models; the first is the "
        "baseline, and NAME=AGENT gives one a name",
    )
    parser.add_argument(
        "--days",
        type=lambda text: int(text) if re.fullmatch(r"-?\d+", text) else text,
        default="test",
        metavar="test|COUNT|PATH",
        help="the city's test days (the default), so many seeded days, or day folders",
    )
    parser.add_argument(
        "--first-seed",
        type=int,
        default=0,
        metavar="S",
        help="the first seeded day, or the search seed of other days (default: 0)",
    )
    parser.add_argument(
        "--repeats",
        type=int,
        default=1,
        metavar="N",
        help="play each day with N search seeds (default: 1)",
    )
    add_work_options(parser)
    parser.add_argument("--json", action="store_true", help="print the comparison as JSON")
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
    return json.dumps({"format": FORMAT, "options": results.settings, "agents": agents}, indent=2)
