"""`darp check`: audit a run folder."""

import argparse

from darp_env.audit.runs import audit_run
from darp_env.cli.help_text import describe
from darp_env.files.folders import load_run

_FAULTS_SHOWN = 50
_ABOUT = (
    "Check that a saved run keeps every rule, such as capacities, ride limits and breaks, and "
    "that its summary agrees with its stops. The exit status is 0 with no faults, 1 with faults, "
    "and 2 if the folder cannot be read."
)
_EXAMPLES = {
    "Check a run:": "darp check runs/monday",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument(
        "run", metavar="RUN", help="Check this folder, which `darp run` or `darp solve` wrote."
    )


def execute(arguments: argparse.Namespace) -> int:
    """Print the run's faults."""
    run = load_run(arguments.run)
    faults = audit_run(run)
    for fault in faults[:_FAULTS_SHOWN]:
        print(fault)
    if len(faults) > _FAULTS_SHOWN:
        print(f"... and {len(faults) - _FAULTS_SHOWN} more")
    noun = "fault" if len(faults) == 1 else "faults"
    print(f"{arguments.run}: {len(faults) or 'no'} {noun} in {len(run.stops)} stops")
    return int(bool(faults))
