"""The Gymnasium environment."""

import copy
import inspect
import os
import warnings
import weakref
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from darp_env.demand.rolling import RollingForecast
from darp_env.dispatch.rejection import RejectionOption, rejection_of
from darp_env.dispatch.routing import FREEZES, Routing
from darp_env.dispatch.search import Search
from darp_env.engine.controls.assign import Assign
from darp_env.engine.controls.base import CompiledControl
from darp_env.engine.controls.dispatch.control import Dispatch
from darp_env.engine.controls.full import Full
from darp_env.engine.controls.pooling.control import Pooling
from darp_env.engine.controls.relocate import Relocate
from darp_env.engine.controls.steer import Steer
from darp_env.engine.controls.waits import Waits
from darp_env.engine.futures import as_it_went, fork_of
from darp_env.engine.layout import OBSERVATIONS, Layout, Observation
from darp_env.engine.model import CHARGES, Batch, Turn
from darp_env.engine.rewards import REWARDS
from darp_env.engine.simulation import Simulation
from darp_env.engine.stepper import Stepper
from darp_env.env.control import Control, OwnControl
from darp_env.env.info import last_info, matching_info
from darp_env.env.sources import (
    CityOption,
    DayOption,
    DaySource,
    DisruptionsOption,
    disruptions_of,
    named_city,
    warn_of_dropped,
)
from darp_env.env.state import State
from darp_env.errors import InputError, from_keywords, require_choice
from darp_env.files.congestion import CongestionOption, congestion_label
from darp_env.files.folders import save_run
from darp_env.problem.arrays import BoolArray
from darp_env.problem.day import Day
from darp_env.problem.limits import MAX_MINUTES, MAX_VEHICLES
from darp_env.problem.records import NumberedDay
from darp_env.problem.run import Run
from darp_env.problem.validation import require_number
from darp_env.protocol.messages import TRIGGERS
from darp_env.routing.router import Router, require_router
from darp_env.routing.routers.gvns import GVNS
from darp_env.twin.twin import SERVICES, stops_of

CONTROLS: dict[str, type[CompiledControl]] = {
    "waits": Waits,
    "full": Full,
    "relocate": Relocate,
    "steer": Steer,
    "assign": Assign,
    "dispatch": Dispatch,
    "pooling": Pooling,
}
NO_ACTUAL_TIMES = "this day has no actual service times, so its stops take the planned time"
# Days drawn without a seed get seeds from here on, far from those that people report.
_FIRST_DRAWN_SEED = 2**32
_SHORTEST_INTERVAL = 0.01  # minutes
_ACTING, _FLOAT32 = Turn.ACTING.value, np.dtype(np.float32)


class _NoEpisodeError(gym.error.ResetNeeded, AttributeError):
    """This is an AttributeError too, so that `hasattr(env, "state")` is False before a reset."""


class DarpEnv(gym.Env[Observation, Any]):
    """A day of dynamic dial-a-ride.

    The `control` says what a step is. The rewards add up to minus the day's cost: its lateness and
    overtime, plus its priced travel. The episode terminates when every vehicle is home for good,
    and is never truncated. The manual's page for each id describes its spaces.

    Parameters
    ----------
    day
        The day to play: a test day's number, a `Day` or a day folder. With None, each reset draws a
        day from its seed.
    city
        Where the days come from: None for Vienna, "grid", a `City` or a city folder. A mapping
        holds the keywords of the city that its key "name" gives. That is Vienna by default, or the
        grid under `freeze="junction"`.
    slots
        The most vehicles that a day may have. By default, what the city needs.
    trigger
        When the dispatcher replans, besides at calls and disruptions: at every end of service
        ("RF"), when a vehicle becomes empty ("RZ"), or never ("RN").
    service
        Whether services take their "planned" or their "actual" time.
    search
        The dispatcher's effort: a preset's name, a `Search`, or a mapping of its keywords.
    router
        The `Router` that improves the plan. None stands for the paper's `GVNS`.
    freeze
        When a vehicle's next stops can no longer be changed. "slack" fixes all stops until the
        vehicle is empty again, once it is on its way to them with no time to spare. "departure"
        fixes them as soon as it sets out. "stop" is like "slack", but fixes only one stop.
        "junction" is like "stop", but a driving vehicle can also turn at the next junction.
    disruptions
        What goes wrong during the day: None, a `Disruptions`, or a mapping of its keywords.
    foresight
        The minutes by which each call is heard earlier, with its time windows unchanged. True makes
        every request known in advance.
    control
        What the agent decides: "waits", "full", "relocate", "steer", "assign", "dispatch",
        "pooling", or a subclass of `Control`.
    observation
        The form of the observation. "flat" is one vector, and "dict" has the same numbers in named
        parts. "entities" adds tables of vehicles and requests. "graph" has fewer requests than
        that, but adds their order and the travel between them. Dispatch and Pooling always give
        named parts.
    reward
        When the rewards charge a cost: once it is "realised", or as soon as it is "planned".
        "shaped" also charges the plan's driving and delays in advance, and refunds them later. A
        function is given a dict of the "lateness", "overtime", "travel_time" and "rejected"
        requests since the last step, and returns the reward.
    render_mode
        None, "rgb_array" or "human".
    travel_price
        What a minute of driving costs, in minutes of lateness, for the router and the reward alike.
    linger
        An empty vehicle that waits first aims to reach its next pickup up to so many minutes after
        the window opens, as far as that makes nothing late.
    rejection
        A `Rejection`, or a mapping of its keywords, allows calls to be rejected. With None, every
        request is served.
    interval
        None lets the dispatcher decide as soon as something happens. With a number of minutes, it
        hears calls and decides only at their multiples. Disruptions still bring a decision at once.
    congestion
        How much each hour of the clock slows the roads, as everyone knows in advance: 24 factors,
        "rush-hour", or the path of a table with the columns hour and factor. None keeps the day's
        own congestion, if it has any.
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "render_modes": ["rgb_array", "human"],
        "render_fps": 15,
    }
    _spec: EnvSpec | None = None

    def __init__(
        self,
        *,
        day: DayOption = None,
        city: CityOption = None,
        slots: int | None = None,
        trigger: str = "RF",
        service: str = "planned",
        search: str | Search | Mapping[str, Any] = "standard",
        router: Router | None = None,
        freeze: str = "slack",
        disruptions: DisruptionsOption = None,
        foresight: bool | float = False,
        control: str | type[Control] = "waits",
        observation: str = "flat",
        reward: str | Callable[[dict[str, float]], float] = "realised",
        render_mode: str | None = None,
        travel_price: float = 0.0,
        linger: float = 0.0,
        rejection: RejectionOption = None,
        interval: float | None = None,
        congestion: CongestionOption = None,
    ) -> None:
        require_choice("trigger", trigger, TRIGGERS)
        require_choice("service", service, SERVICES)
        require_choice("freeze", freeze, FREEZES)
        require_choice("observation", observation, OBSERVATIONS)
        if not callable(reward):
            require_choice("reward", reward, REWARDS)
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        require_router(router)
        require_number("travel_price", travel_price, 0, 1e6)
        require_number("linger", linger, 0, np.inf)
        if interval is not None:
            require_number("interval", interval, _SHORTEST_INTERVAL, MAX_MINUTES)
        if not (slots is None or (isinstance(slots, Integral) and slots > 0)):
            raise InputError(f"slots is {slots!r}; use None or a whole number of 1 or more")
        if slots is not None and slots > MAX_VEHICLES:
            raise InputError(f"slots is {slots:,}, but a day has at most {MAX_VEHICLES:,} vehicles")

        self._search, self._router = search_of(search), router or GVNS()
        self._source = DaySource(named_city(city, freeze), day, disruptions, foresight, congestion)
        self._slots, self._rejection = int(slots or self._source.slots), rejection_of(rejection)
        self._control = _control_of(control, self._slots, len(self._source.zones))
        for name, value in (("interval", interval), ("rejection", rejection)):
            if value is None and name in self._control.needs:
                raise InputError(
                    f"control={control!r} needs the option {name}, as DARP-Pooling-v0 sets it"
                )
        if self._rejection is not None:
            self._control.allow_rejection()
        if self._control.inserts and self._search.improve:
            raise InputError(
                f"control={_label(control)!r} gives each request its vehicle for good, but this "
                'search would move it afterwards; use search="insert"'
            )
        if self._control.masks and (router is not None or observation not in ("flat", "dict")):
            option = f"observation={observation!r}" if router is None else "router"
            raise InputError(f"control={control!r} has its own tables and no search; drop {option}")
        if not self._search.improve and self._router != GVNS():
            message = f'search="insert" never calls a router, so {_label(router)} has no effect'
            warnings.warn(message, stacklevel=2)
        self._layout = Layout(observation, self._control, self._slots)
        # Whether a step runs a user's code, and so must be undone if that code fails.
        self._in_python = callable(reward) or isinstance(self._control, OwnControl)
        built_in = type(self._control).apply is CompiledControl.apply
        # Whether an array of actions can go to the kernel as it is.
        self._as_given = built_in and self._control.own_space is None
        self.action_space, self.observation_space = self._control.space, self._layout.space
        self.render_mode = render_mode
        self.agent_name: str | None = None  # Set this to have the summary say who acted.
        self._reward = reward
        self._options: dict[str, Any] = {
            "day": _label(day),
            "trigger": trigger,
            "service": service,
            "search": search if isinstance(search, str) else repr(self._search),
            "router": _label(self._router),
            "freeze": freeze,
            "disruptions": _label(disruptions_of(disruptions)),
            "foresight": self._source.foresight,
            "control": _label(control),
            "travel_price": float(travel_price),
        }
        if interval is not None:
            self._options["interval"] = float(interval)
        if self._source.congestion is not None:
            self._options["congestion"] = congestion_label(self._source.congestion)
        if linger:  # The limit is finite, because JSON has no infinity.
            self._options["linger"] = min(float(linger), MAX_MINUTES)
        if self._rejection is not None:
            price = float(self._rejection.price)
            self._options |= {"rejection": repr(self._rejection), "rejection_price": price}
        self._simulation: Simulation | None = None
        self._stepper: Stepper | None = None
        self._renderer: Any = None

    @property
    def spec(self) -> EnvSpec | None:
        """The specification from which `gym.make` made this environment, if it did."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and spec.id in gym.registry:
            warn_of_dropped(gym.registry[spec.id].kwargs.get("city"), spec.kwargs.get("city"))
        self._spec = spec

    @property
    def state(self) -> State:
        """What the dispatcher knows."""
        self._require_episode()
        return self._state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a day, and plan its static requests.

        Parameters
        ----------
        seed
            The seed chooses the day and the search's random numbers. With None, a seed of 2**32 or
            more is drawn, so that training does not meet the days of small seeds.
        options
            `{"day": ...}` plays that day. It takes the same values as the option `day`.
        """
        self._begin(seed, options)
        observation, *_, info = self._step(self._require_episode())
        return observation, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Act, and run to the next decision.

        Parameters
        ----------
        action
            The action, as the control defines it. Numbers are clipped to their range.

        Returns
        -------
        tuple
            The observation, the reward, `terminated`, `truncated` and `info`, as in Gymnasium. The
            last step's `info` has the day's figures.

        Raises
        ------
        InputError
            If the action has the wrong shape, has a NaN or is not one of the choices. The episode
            is unharmed.
        """
        simulation = self._require_episode()
        if (turn := simulation.episode.turn.item()) != _ACTING:
            cause = "the day is over" if turn == Turn.OVER else "the last step did not finish"
            raise gym.error.ResetNeeded(f"{cause}; call reset() before the next step()")
        if self._in_python:
            undo = self._checkpoint()
            try:
                self._apply(action)
                return self._step(simulation)
            except BaseException:
                undo()
                raise
        is_float32 = type(action) is np.ndarray and action.dtype is _FLOAT32
        if is_float32 and self._as_given and action.shape == self._control.shape != ():
            simulation.action = action.ravel()  # The kernel checks for NaN, which is quicker there.
        else:
            self._control.apply(action, simulation)
        return self._step(simulation)

    def action_masks(self) -> BoolArray:
        """Return which choices are open now, as sb3-contrib's `MaskablePPO` asks for them."""
        return self.state.action_mask()

    def finished_run(self) -> Run:
        """Return the day, its stop log and its summary, once the episode has ended."""
        simulation = self._require_episode()
        if simulation.episode.scalars[0]["running"]:
            raise InputError("the day is not over; step until it is done, then take its run")
        day, stops = simulation.numbered.day, stops_of(simulation.episode.sim, simulation.numbered)
        if "forked_at" in self._episode_options:
            day = as_it_went(day, stops, self._options["service"] == "actual")
        return Run(day, stops, self._summary(), simulation.rejected())

    def save_run(self, path: str | os.PathLike[str]) -> None:
        """Write the finished day as a run folder.

        Parameters
        ----------
        path
            The folder to write. An existing one is replaced only if it is a run folder to which you
            have added nothing.
        """
        day = self._episode_options["day"] if self._simulation else None
        save_run(self.finished_run(), path, [day] if isinstance(day, str) else [])

    def render(self) -> NDArray[np.uint8] | None:
        """Draw the city as it is now. "rgb_array" returns the picture, and "human" shows it."""
        if self.render_mode is None:
            return None
        simulation = self._require_episode()
        if self._renderer is None:
            from darp_env.env.frames import Renderer  # This import is late, because it is slow.

            self._renderer = Renderer(self.render_mode, self.metadata["render_fps"])
        day, world = simulation.numbered.day, simulation.episode.sim.scalars[0]
        lateness = float(world["lateness"] + world["overtime"])
        frame: NDArray[np.uint8] | None = self._renderer.render(
            day, self._source.city_of(day), self._state, lateness
        )
        return frame

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None, "_stepper": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        if self._simulation is not None:
            self._state._owner = weakref.ref(self)

    def _begin(self, seed: int | None, options: dict[str, Any] | None) -> None:
        """Make a new episode. This is all of `reset` except the run to the first decision point."""
        super().reset(seed=seed)
        for name in options or {}:
            require_choice("reset option", name, ("day",))
        if seed is None:
            seed = int(self.np_random.integers(_FIRST_DRAWN_SEED, 2**53))
        chosen = (options or {}).get("day")
        numbered = self._numbered(chosen, seed)
        if (count := len(numbered.vehicles)) > self._slots:
            raise InputError(
                f"the day has {count} vehicles, but the environment {self._slots} "
                f"slots; make it with slots={count} or more"
            )
        if self._options["service"] == "actual" and lacks_actual_times(numbered.day):
            warnings.warn(f'service="actual" changes nothing: {NO_ACTUAL_TIMES}', stacklevel=1)
        city = self._source.city_of(numbered.day)
        forecast = RollingForecast(numbered, self._source.zones, city, self._options["foresight"])
        routing = self._routing(numbered, int(np.random.SeedSequence(seed).generate_state(1)[0]))
        reward = "realised" if callable(self._reward) else self._reward
        rules = self._options | {"reward": reward, "rejection": self._rejection}
        entities = self._layout.has_entities
        self._play(Simulation(numbered, forecast, routing, self._control, rules, entities))
        self._episode_options = {"seed": seed} | self._options
        if chosen is not None:
            self._episode_options["day"] = _label(chosen)

    def _numbered(self, chosen: DayOption, seed: int) -> NumberedDay:
        return self._source.numbered(chosen, seed)

    def _routing(self, numbered: NumberedDay, seed: int) -> Routing:
        return Routing(numbered.vehicles, numbered.travel, self._router, self._search, seed)

    def _play(self, simulation: Simulation) -> None:
        """Make `simulation` the episode under way, and give it a new `State`."""
        self._simulation = simulation
        self._state = State(
            simulation.numbered, simulation, simulation.forecast, self._slots, self._control
        )
        self._state._owner = weakref.ref(self)

    def _step(
        self, simulation: Simulation
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Run the kernel to the next decision point, and return what `step` returns."""
        if self._stepper is None:
            self._stepper = Stepper(self._layout.batch(1), simulation.episode)
        stepper, layout = self._stepper, self._layout
        stepper.run_one(simulation, self._consult)
        control_observation = self._finish_in_python(stepper.batch, 0) if self._in_python else None
        info: dict[str, Any] = {"time": stepper.times[0]}
        if self._control.num_choices:
            info["action_mask"] = stepper.batch.masks[0].copy()
        if self._control.matched_rows:
            info |= matching_info(stepper.batch, 0)
        if over := bool(stepper.over[0]):
            info |= last_info(self._summary())
        if self.render_mode == "human":
            self.render()
        seen = (
            stepper.features.copy()
            if layout.flat
            else layout.observation(stepper.batch, 0, control_observation)
        )
        return seen, stepper.rewards[0], over, False, info

    def _apply(self, action: Any) -> None:
        """Check an action. A user's control carries it out now; a built-in one in the kernel."""
        if isinstance(self._control, OwnControl):
            self._control.act(action, self._state, self._require_episode())
        else:
            self._control.apply(action, self._simulation)

    def _consult(self, _: int) -> None:
        assert isinstance(self._control, OwnControl)
        self._control.consult(self._state, self._require_episode())

    def _finish_in_python(self, batch: Batch, index: int) -> Any:
        """Put a user's reward and mask into the batch, and return their control's observation."""
        if callable(self._reward) and self._state.steps > 1:
            reward = self._reward(dict(zip(CHARGES, batch.charges[index].tolist(), strict=True)))
            require_number("the reward that your function returned", reward, -1e300, 1e300)
            batch.rewards[index] = reward
        if not isinstance(self._control, OwnControl):
            return None
        control_observation = self._control.look(self._state, simulation := self._require_episode())
        batch.masks[index] = simulation.episode.control.choices.mask
        return control_observation

    def _checkpoint(self) -> Callable[[], None]:
        """Return a function that undoes the step that follows, for when a user's code fails."""
        parts = [self, self._control, getattr(self._control, "current", self._control)]
        saved = [(part, dict(vars(part))) for part in parts]
        saved.append((self._require_episode(), self._require_episode().checkpoint()))
        # In a vector environment, the step may draw the next day.
        generator = self.np_random.bit_generator
        generator_state = generator.state

        def undo() -> None:
            for part, attributes in saved:
                vars(part).update(attributes)
            generator.state = generator_state

        return undo

    def _fork(self, seed: int) -> "DarpEnv":
        """See `State.fork`."""
        require_number("seed", seed, 0, np.inf, whole=True)
        if (turn := self._require_episode().episode.turn[0]) == Turn.OVER:
            raise InputError("the day is over, so there is no future to draw; call reset() first")
        if turn != Turn.ACTING:
            raise InputError("a step is under way; fork only where the agent is asked to decide")
        rng, fork = np.random.default_rng(int(seed)), self._sibling()
        world = self._options | {"disruptions": self._source.disruptions}
        known = self._state.locations
        fork._play(fork_of(self._require_episode(), self._control, known, world, rng))
        fork._spec = None  # Its options may hold the true day, or a city that has it.
        fork.np_random = fork.action_space._np_random = rng
        fork.render_mode = None if self.render_mode == "human" else self.render_mode
        fork._source, fork._options = self._source.without_day(), self._options | {"day": None}
        fork_options = {"seed": int(seed), "day": None, "forked_at": self._state.now}
        fork._episode_options = self._episode_options | fork_options
        return fork

    def _sibling(self) -> "DarpEnv":
        """Make an environment with the same options, which has no episode or generator yet."""
        other = object.__new__(type(self))
        cleared = dict.fromkeys(("_simulation", "_state", "_np_random", "_np_random_seed"))
        other.__dict__.update(self.__getstate__() | cleared)
        other.action_space = copy.copy(self.action_space)
        # Otherwise both spaces would sample from one generator.
        vars(other.action_space)["_np_random"] = None
        other._control = copy.deepcopy(self._control, {id(self.action_space): other.action_space})
        return other

    def _require_episode(self) -> Simulation:
        if self._simulation is None:
            raise _NoEpisodeError("there is no day yet; call reset() first")
        return self._simulation

    def _summary(self) -> dict[str, Any]:
        return self._require_episode().summary({"agent": self.agent_name} | self._episode_options)


def _control_of(option: str | type[Control], slots: int, num_zones: int) -> CompiledControl:
    """Make the control that the option `control` names."""
    if isinstance(option, str) or not isinstance(option, type):
        require_choice("control", option, CONTROLS)
        return CONTROLS[option](slots, num_zones)
    if not issubclass(option, Control) or inspect.isabstract(option):
        raise InputError(f"{option.__name__} must subclass Control, and have observe and apply")
    return OwnControl(option, slots)


def lacks_actual_times(day: Day) -> bool:
    """Tell whether the day has requests, and all their actual service times are the planned."""
    requests = day.requests
    return (
        len(requests) > 0
        and np.array_equal(requests.pickup_service, requests.pickup_service_actual)
        and np.array_equal(requests.delivery_service, requests.delivery_service_actual)
    )


def search_of(option: str | Search | Mapping[str, Any]) -> Search:
    """Return the settings that a `search` option names. A mapping holds keywords of `Search`."""
    return from_keywords(Search, option) if isinstance(option, Mapping) else Search.of(option)


def _label(option: object) -> str | int | None:
    """Return an option as the summary records it.

    An object without a `repr` of its own is recorded by its class, since its address in memory
    would differ from run to run.
    """
    if option is None:
        return None
    if isinstance(option, Integral):
        return int(option)
    if isinstance(option, str | os.PathLike):
        return str(os.fspath(option))
    if isinstance(option, type):
        return option.__name__
    if isinstance(option, Day):
        return None
    return type(option).__name__ if type(option).__repr__ is object.__repr__ else repr(option)
