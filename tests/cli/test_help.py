"""Every command explains itself."""

import argparse
import re
import shlex

import gymnasium as gym
import pytest

from darp_env import cli
from darp_env.evaluation.settings import DEFAULTS
from darp_env.runner.agents import AGENTS
from tests.surface import _parser_of

PROGRAMS = ["darp", "darp-train", *(f"darp {command}" for command in cli.COMMANDS)]


def parser_of(program):
    name, *command = program.split()
    parser = _parser_of(cli.main if name == "darp" else cli.train_main, command)
    return parser._subparsers._group_actions[0].choices[command[0]] if command else parser


def options_of(parser):
    own = argparse._HelpAction, argparse._VersionAction, argparse._SubParsersAction
    return [action for action in parser._actions if not isinstance(action, own)]


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_help_has_whole_sentences_and_defaults(program):
    parser = parser_of(program)
    for text in (parser.description, *(option.help for option in options_of(parser))):
        assert re.fullmatch(r"[A-Z][a-z]+ .*\.", text, re.DOTALL), text
    for option in options_of(parser):
        if not option.required and option.nargs != 0:
            expected = "" if option.default in (None, []) else "%(default)"
            assert f" Default: {expected}" in option.help, option.dest
    assert "%(" not in parser.format_help()


@pytest.mark.parametrize("program", PROGRAMS)
def test_the_examples_are_valid_commands(program):
    shown = parser_of(program).format_help().partition("\nexamples:\n")[2].replace("\\\n", "")
    examples = [shlex.split(line) for line in re.findall(r"^    (darp.*)", shown, re.MULTILINE)]
    assert examples
    for words in examples:
        assert " ".join(words).startswith(program)
        length = 1 if words[0] == "darp-train" else 2
        given = vars(parser_of(" ".join(words[:length])).parse_args(words[length:]))
        agents = given.get("agents", given.get("agent", "myopic")).replace("published:", "")
        assert set(agents.split(",")) <= set(AGENTS)
        assert given.get("env") in (None, *gym.registry)


def test_the_stated_defaults_are_those_of_the_environment():
    texts = {option.dest: option.help for option in options_of(parser_of("darp run"))}
    for name in ("trigger", "service", "search", "freeze"):
        assert texts[name].endswith(f"Default: {DEFAULTS[name]}.")
