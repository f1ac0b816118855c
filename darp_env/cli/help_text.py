"""The form of every command's `--help`."""

import argparse
import re
import textwrap

_WIDTH = 78


def describe(parser: argparse.ArgumentParser, text: str, examples: dict[str, str]) -> None:
    """Put `text` above the options, and below them each example's purpose and command."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.description = textwrap.fill(text, _WIDTH)
    lines = (f"  {purpose}\n    {_wrapped(command)}" for purpose, command in examples.items())
    parser.epilog = "examples:\n" + "\n\n".join(lines)


def _wrapped(command: str) -> str:
    """Wrap a command so that it can be pasted into a shell. Lines break only before a flag."""
    glued = re.sub(r" (?!--)", "\0", command)
    lines = textwrap.wrap(glued, _WIDTH - 8, break_on_hyphens=False)
    return " \\\n      ".join(lines).replace("\0", " ")
