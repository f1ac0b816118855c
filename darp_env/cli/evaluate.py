"""`darp evaluate`: agents on the same days, with intervals."""

import argparse
import contextlib
import json
import shlex
import sys
from pathlib import Path
from typing import Any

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
from darp_env.evaluation.suites import SUITES, SuiteResults, run_suite
from darp_env.evaluation.verdict import verdict_sentence, verdict_table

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
    "Pair an agent with the leaderboard's best, which need not play:": (
        "darp evaluate --agents published:neural-value,tuned --days 100 --first-seed 1000 "
        "--out best"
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
        "Gymnasium id. NAME=A+B+C is one agent made of several policies, such as those of three "
        "training seeds. published:NAME stands for the leaderboard's results on the test days.",
    )
    parser.add_argument(
        "--suite",
        choices=SUITES,
        help="Play each of this suite's conditions. Those of robustness are a fifth and three "
        "times the size, 85 and 110%% of the demand, actual service with disruptions, and the rush "
        "hour. The largest city plays a tenth of the days. Default: no suite.",
    )
    add_day_options(parser)
    add_work_options(parser)
    parser.add_argument("--json", action="store_true", help="Print the comparison as JSON.")
    add_env_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Play what is missing and print the verdict. The status is 1 if a run failed."""
    days, folder = (arguments.days, arguments.first_seed, arguments.repeats), Path(arguments.out)
    results: Results | SuiteResults | None
    with contextlib.redirect_stdout(sys.stderr):  # What an agent prints is no part of the result.
        workers, options = workers_from(arguments), env_options(arguments)
        specs = load_specs(arguments.agents)
        if arguments.suite:
            results, failures = run_suite(arguments.suite, specs, options, days, folder, workers)
        else:
            experiment = Experiment(specs, options)
            trials = plan_trials(days[0], experiment.city, *days[1:])
            results, failures = run_experiment(experiment, trials, folder, workers)
    if results is not None and arguments.json:
        print(json.dumps({"format": _JSON_FORMAT} | _as_json(results), indent=2))
    elif results is not None:
        _print_verdict(results)
        page = f"darp report {shlex.quote(str(folder))}"
        print(f"\nAll tables: {folder / 'tables.md'}. For a page with plots: {page}")
    return report_failures(failures)


def _print_verdict(results: Results | SuiteResults) -> None:
    if isinstance(results, SuiteResults):
        table, sentence = results.table(), results.sentence()
    else:
        table, sentence = verdict_table(results), verdict_sentence(results)
    print(table.as_text(), sentence, *results.cautions, sep="\n")


def _as_json(results: Results | SuiteResults) -> dict[str, Any]:
    if isinstance(results, SuiteResults):
        conditions = {name: _as_json(theirs) for name, theirs in results.conditions.items()}
        return {"suite": results.suite, "verdict": results.sentence(), "conditions": conditions}
    return {
        "options": results.settings,
        "days": results.played["days"],
        "baseline": results.agents[0],
        "worlds": results.worlds,
        "verdict": verdict_sentence(results),
        "cautions": results.cautions,
        "gains_in": results.gains_in,
        "agents": json.loads(results.comparison.to_json(orient="index", double_precision=15)),
    }
