"""The `darp` and `darp-train` commands."""

import argparse
import importlib
import io
import sys
import warnings
from collections.abc import Callable, Sequence

from darp_env.cli.help_text import describe
from darp_env.errors import InputError, MissingExtraError
from darp_env.version import __version__

# Each command is a module with `configure(parser)` and `execute(arguments) -> exit status`.
# Only the chosen one is imported, so that no command waits for another's libraries.
COMMANDS = {
    "run": ("run", "Play one day with one agent."),
    "solve": ("solve", "Plan a day whose requests are all known at once."),
    "evaluate": ("evaluate", "Compare agents on the same days, with intervals."),
    "sweep": ("sweep", "Find how many vehicles keep enough trips on time."),
    "study": ("study", "Repeat the paper's experiments."),
    "report": ("report", "Write an HTML page for a run, an evaluation, a sweep or a study."),
    "import": ("import_trips", "Turn your list of trips into a city of days."),
    "fit": ("fit", "Fit a demand forecast to a trip list or a city."),
    "check": ("check", "Check that a saved run keeps the rules."),
    "calibrate": ("calibrate", "Compare the synthetic Vienna with the paper's figures."),
}
_ABOUT = (
    "Simulate dial-a-ride, in which a fleet takes people from door to door while new requests "
    "keep coming in. `darp COMMAND --help` explains a command, and `darp-train` trains a policy."
)
_EXAMPLES = {
    "Play a day, and write a page that replays it:": "darp run --out runs/monday",
    "Compare two agents on the 20 study days:": "darp evaluate --agents myopic,ia --out results",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `darp`."""
    _escape_unprintable()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="darp")
    describe(parser, _ABOUT, _EXAMPLES)
    parser.add_argument("--version", action="version", version=f"darp-env {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"darp_env.cli.{module_name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    arguments = parser.parse_args(words)
    return _guarded("darp", lambda: arguments.execute(arguments))


def train_main(argv: Sequence[str] | None = None) -> int:
    """Run `darp-train`."""

    def train() -> int:
        # This import points upwards, since `train` uses the flags of this package. It stays here
        # because installed `darp-train` scripts call this function by its name.
        from darp_env.train.cli import main as run_training  # type: ignore[import-not-found]

        status: int = run_training(argv)
        return status

    _escape_unprintable()
    return _guarded("darp-train", train)


def _escape_unprintable() -> None:
    """Print an escape for a character that the console lacks, as one in Windows-1252 may."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _guarded(program: str, action: Callable[[], int]) -> int:
    """Run `action`, and turn an error that the user can mend into one line and an exit status."""

    def one_line(message: Warning | str, *_: object, **__: object) -> str:
        return f"{program}: warning: {message}\n"

    usual, warnings.formatwarning = warnings.formatwarning, one_line
    try:
        return action()
    except (InputError, MissingExtraError, OSError) as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 2
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        remedy = "use fewer locations, zones or --jobs, or a larger machine"
        print(f"{program}: error: out of memory{detail}; {remedy}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    finally:
        warnings.formatwarning = usual
