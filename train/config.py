"""What a training run is to do, read from a TOML file."""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

from darp_env.dispatch.search import PRESETS
from darp_env.errors import InputError, require_choice
from darp_env.evaluation.settings import DEFAULTS
from darp_env.files.tables.decoding import require_format
from darp_env.policies import KINDS, NetworkPolicy, Policy, PoolingPolicy
from darp_env.problem.validation import require_number
from darp_env.protocol.messages import TRIGGERS
from darp_env.runner.options import changed, option_of, read_change
from darp_env.runner.worlds import control_of, world_of
from darp_env.twin.twin import SERVICES

FORMAT = 1
METHODS = ("cma", "ppo", "td")
LEARN_MAP = ("imported", "always", "never")
SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("configs").glob("*.toml"))}
_SETTLED = {  # the options of the environment that `options` cannot hold
    **dict.fromkeys(("control", "observation", "router"), "the kind of policy decides it"),
    "service": 'use services, as in services = ["actual"]',
}


def _number(default: Any, least: float, most: float = math.inf) -> Any:
    """Declare a numeric setting and its range. It must be whole if its default is."""
    return field(default=default, metadata={"least": least, "most": most})


@dataclass(frozen=True)
class Config:
    """The settings of a run.

    Parameters
    ----------
    method
        "cma" is the tuner, which searches a policy's numbers with CMA-ES. "ppo" follows the policy
        gradient of a network. "td" learns the value of a vehicle's state in Pooling.
    policy
        The kind to train: "waiting", "lead-time", "rule", "steering", "value" or
        "value-network". On a task, Dispatch or Pooling, "waiting" stands for the id's own kind.
    start
        A shipped policy's name or a `.npz` file to begin from. It is of the same kind, or of the
        next simpler one: a rule for "steering" and for Steer, a steering policy for "value", and
        "matching" for Dispatch.
    hidden
        The widths of a new network's hidden layers.
    seed
        It decides the training days and all random draws.
    rounds
        How often the method plays some days and then improves the policy.
    city
        A city folder to draw days from. If it is empty, they are drawn from the city of `env`, or
        from Vienna.
    day
        A day folder to play again and again.
    search, trigger
        As for `gym.make`.
    services
        The kinds of service time, "planned" or "actual", which the days take in turn.
    days
        The days that each of the tuner's candidates plays in a round, the days on which PPO
        imitates, or the most days in a round of "td".
    validation_days, validate_every
        On how many days the policy is validated, and every how many rounds.
    population
        The tuner's candidates in a round.
    step
        For the tuner, a factor on the spread of its first candidates. For PPO, how far a round
        moves the policy.
    average
        Over about how many of the last rounds the policy is averaged.
    extra_travel
        The share of travel beyond `myopic`'s that the tuner does not penalise.
    envs, steps
        PPO's environments, rounded up to a multiple of `plays`. In a round they play whole days,
        until they have made `steps` steps each.
    batch, epochs, learning_rate
        The decisions in a gradient step, the passes over a round's decisions, and Adam's first
        learning rate, which then falls slowly. For "td" a batch holds states, and each epoch works
        out the returns anew and then makes `updates` gradient steps.
    gamma
        The discount for each minute of the clock.
    gae_lambda
        For each minute of the clock, the share of a return that is taken from what really
        followed. The rest is the estimate of Dispatch's critic, or of Pooling's value.
    imitate
        A waiting agent, such as "ca", that PPO copies before the first round.
    env
        An id to train in the world of. `city`, `search` and `trigger` change that world if they
        differ from their defaults.
    travel_price
        Minutes of lateness for a minute of driving. None is the id's, or 0.
    options
        Any other options of `gym.make`, as plain JSON, such as ``{"freeze": "stop"}``. They win
        over the id's and over the settings above. In a file and in ``--set``, each may also stand
        by itself. `reward` matters to PPO alone, since the tuner ranks whole days by their cost.
    plays
        How many of PPO's environments play the same day, and are each other's baseline.
    noise
        How much PPO explores, in units of the network's outputs.
    linear_path
        Put a linear policy beside the hidden layers. It begins as `start`, or else untrained.
    calls
        A round of "td" plays whole days until they have had so many calls, or `days` days.
    replay
        From how many of its last rounds "td" learns.
    updates
        The gradient steps in each epoch of "td".
    dual_share
        What "td" credits a vehicle with: 0 is the whole calls that it serves, and 1 is only its
        dual price, which is what the fleet would have lost without it.
    moving_share
        The share of their idle time in which "td" lets vehicles drive. After each round it adjusts
        the policy's price of moving towards that.
    learn_map
        Whether "td" also learns the city's places and times of day, which ties the policy to that
        city. It does so "always", "never", or in "imported" cities that have junctions.

    Raises
    ------
    InputError
        If a setting is out of range, or does not suit the method.
    """

    method: str = "cma"
    policy: str = "waiting"
    start: str = ""
    hidden: tuple[int, ...] = ()
    seed: int = _number(0, 0, 10**6)
    rounds: int = _number(20, 1, 10**5)

    city: str = ""
    day: str = ""
    search: str = "fast"
    trigger: str = "RF"
    services: tuple[str, ...] = ("planned",)
    days: int = _number(4, 1, 1000)
    validation_days: int = _number(20, 1, 10**5)
    validate_every: int = _number(5, 1)

    population: int = _number(16, 4, 10**4)
    step: float = _number(1.0, 1e-6, 100)
    average: int = _number(5, 1)
    extra_travel: float = _number(0.08, 0, 100)

    envs: int = _number(4, 1, 1000)
    steps: int = _number(1024, 2, 10**6)
    batch: int = _number(1024, 2)
    epochs: int = _number(4, 1, 1000)
    learning_rate: float = _number(1e-3, 0, 1)
    gamma: float = _number(0.98, 0, 1)
    gae_lambda: float = _number(0.95, 0, 1)
    imitate: str = ""

    env: str = ""
    travel_price: float | None = None  # the id's, or 0
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    plays: int = _number(4, 2, 1000)
    noise: float = _number(1.0, 1e-6, 100)
    linear_path: bool = False

    calls: int = _number(100_000, 1)
    replay: int = _number(4, 1, 100)
    updates: int = _number(600, 1, 10**6)
    dual_share: float = _number(0.9, 0, 1)
    moving_share: float = _number(0.15, 0.001, 1)
    learn_map: str = "imported"

    def __post_init__(self) -> None:
        for setting in fields(self):
            name, value, default = setting.name, getattr(self, setting.name), setting.default
            if name == "options":
                object.__setattr__(self, name, _plain_options(value))
            elif isinstance(default, tuple):
                if not isinstance(value, list | tuple):
                    raise InputError(f"{name} is {value!r}; give a list in square brackets")
                object.__setattr__(self, name, tuple(value))
            elif setting.metadata:
                require_number(name, value, **setting.metadata, whole=isinstance(default, int))
            elif isinstance(default, bool):
                if not isinstance(value, bool):
                    raise InputError(f"{name} is {value!r}; give true or false")
            elif default is None:
                require_number(name, 0 if value is None else value, 0, 1e6)
            elif not isinstance(value, str):
                raise InputError(f"{name} is {value!r}; give text in quotes")
        require_choice("method", self.method, METHODS)
        require_choice("policy", self.policy, KINDS)
        require_choice("search", self.search, PRESETS)
        require_choice("trigger", self.trigger, TRIGGERS)
        for service in self.services or (None,):
            require_choice("service", service, SERVICES)
        for width in self.hidden:
            require_number("a width in hidden", width, 1, 1024, whole=True)
        require_choice("learn_map", self.learn_map, LEARN_MAP)
        if (self.method == "td") != (self.kind is PoolingPolicy):
            raise InputError(
                'Pooling is trained by method = "td", which trains nothing else; begin with '
                "`darp-train neural-pooling`"
            )
        if self.method == "td" and self.linear_path:
            raise InputError(
                'linear_path needs method = "ppo" or "cma"; for a linear value, set hidden = []'
            )
        has_layers = issubclass(self.kind, NetworkPolicy | PoolingPolicy)
        if not has_layers and (self.method == "ppo" or self.hidden):
            raise InputError('method = "ppo" and hidden layers need policy = "waiting", or a task')
        if self.linear_path and not self.hidden:
            raise InputError("linear_path needs hidden layers; without any, the policy is linear")
        if self.imitate and self.method != "ppo":
            raise InputError('imitate needs method = "ppo"; the others begin from `start`')

    @property
    def kind(self) -> type[Policy]:
        """The class of policy that is trained. On a task, its own kind replaces "waiting"."""
        control = control_of(self.env) if self.env else ""
        return KINDS[control if self.policy == "waiting" and control in KINDS else self.policy]

    def env_options(self, service: str) -> dict[str, Any]:
        """Give the options for `gym.make`: the world of `env`, with the settings that were changed.

        Parameters
        ----------
        service
            "planned" or "actual".
        """
        world: dict[str, Any] = world_of(self.env) if self.env else {"city": None}
        if world.get("search", "standard") == "standard":  # too slow to be a default for training
            world["search"] = self.kind.preset.get("search", self.search)
        for name in ("city", "search", "trigger", "travel_price"):
            if getattr(self, name) != getattr(Config, name):
                world[name] = getattr(self, name)
        world = changed(world, self.options)
        return {"trigger": self.trigger} | world | {"day": self.day or None, "service": service}


def load_config(source: str, changes: Sequence[str] = ()) -> Config:
    """Read a shipped config, or one from a file.

    Parameters
    ----------
    source
        The name of a shipped config, or the path of a TOML file.
    changes
        Settings that win over the file's, each of the form "name=value".
    """
    return config_of(read_settings(source, changes))


def read_settings(source: str, changes: Sequence[str]) -> dict[str, Any]:
    """Read the settings of a shipped config or a file, and apply `changes` to them."""
    path = SHIPPED.get(source, Path(source))
    if not path.is_file():
        raise InputError(f"there is no config {source}; give a file or one of {', '.join(SHIPPED)}")
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from error
    require_format(settings, FORMAT, path)
    settings.pop("format", None)
    return settings | dict(map(_change, changes))


def config_of(settings: Mapping[str, Any]) -> Config:
    """Make a config. Options of the environment that stand among `settings` go into `options`."""
    names, own, options = [setting.name for setting in fields(Config)], {}, {}
    for name, value in settings.items():
        if option_of(name) in DEFAULTS and (name not in names or isinstance(value, Mapping)):
            options[name] = value
        else:
            require_choice("setting", name, dict.fromkeys([*names, *DEFAULTS]))
            own[name] = value
    if "service" in options:
        own["services"] = [options.pop("service")]
    own["options"] = _plain_options(own.get("options", {})) | options
    return Config(**own)


def _plain_options(options: object) -> dict[str, Any]:
    def keywords(value: Any) -> Any:
        if is_dataclass(value) and not isinstance(value, type):
            return asdict(value)
        raise InputError(f"options holds {value!r}, which cannot be stored; give plain JSON")

    if not isinstance(options, Mapping):
        raise InputError(f"options is {options!r}; give a table of the environment's options")
    for name in options:
        require_choice("option", option := option_of(name), DEFAULTS)
        if option in _SETTLED:
            raise InputError(f"training has no option {option}; {_SETTLED[option]}")
    return dict(json.loads(json.dumps(dict(options), default=keywords)))


def _change(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set {text} has no value; write it like --set rounds=10")
    if option_of(name) in DEFAULTS and not hasattr(Config, name):
        return read_change(text)
    default = getattr(Config, name, "")
    if isinstance(default, str) and not value.startswith("{"):  # a folder may be called 2026
        return name, value.strip("\"'")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        forms = 'a number, true, false, a list like ["planned"] or a table like {seed = 1}'
        raise InputError(f"--set {text}: give {forms}") from None
