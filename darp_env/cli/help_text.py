"""The form of every command's `--help`."""

import argparse
import textwrap

_WIDTH = 78


def describe(parser: argparse.ArgumentParser, text: str, examples: dict[str, str]) -> None:
    """Put `text` above the options, and below them each example's purpose and command."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.description = textwrap.fill(text, _WIDTH)
    lines = (f"  {purpose}\n    {command}" for purpose, command in examples.items())
    parser.epilog = "examples:\n" + "\n\n".join(lines)
