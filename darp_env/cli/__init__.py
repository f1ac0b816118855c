"""The `darp` and `darp-train` commands."""

import argparse
import importlib
import io
import sys
from collections.abc import Callable, Sequence

from darp_env.errors import InputError, MissingExtraError
from darp_env.version import __version__

# Each command is a module with `configure(parser)` and `execute(arguments) -> exit status`.
# Only the chosen one is imported, so that no command waits for another's libraries.
COMMANDS = {
    "run": ("run", "dispatch one day with one agent"),
    "solve": ("solve", "solve a day or a Cordeau file with all requests known at once"),
    "evaluate": ("evaluate", "compare agents on the same days, with intervals"),
    "study": ("study", "rebuild the paper's Tables 2 to 6"),
    "report": ("report", "write an HTML page for a run, an evaluation or a study"),
    "import": ("import_trips", "turn a trip list into a city folder of days"),
    "fit": ("fit", "fit the demand model to a trip list or a city folder"),
    "check": ("check", "audit a run folder"),
    "calibrate": ("calibrate", "compare the Vienna generator with the paper's figures"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `darp`."""
    _escape_unprintable()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="darp",
        description="Dynamic dial-a-ride experiments.",
        epilog="`darp COMMAND --help` lists a command's options. `darp-train` trains a policy.",
    )
    parser.add_argument("--version", action="version", version=f"darp-env {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"darp_env.cli.{module_name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    arguments = parser.parse_args(words)
    return _guarded("darp", lambda: arguments.execute(arguments))


def train_main(argv: Sequence[str] | None = None) -> int:
    """Run `darp-train`."""
    from darp_env.runner.loading import load_attribute

    _escape_unprintable()
    return _guarded("darp-train", lambda: load_attribute("darp_env.train.cli:main")(argv))


def _escape_unprintable() -> None:
    """Let a console that lacks a character, as a Windows-1252 one may, print its escape."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _guarded(program: str, action: Callable[[], int]) -> int:
    """Turn what a user can mend into one message and an exit status."""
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
