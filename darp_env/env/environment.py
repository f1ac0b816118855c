"""The Gymnasium environment."""

import os
from importlib import import_module
from numbers import Integral
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from darp_env.demand.rolling import RollingForecast
from darp_env.dispatch.dispatcher import FREEZES, Dispatcher
from darp_env.dispatch.search import Search
from darp_env.env.controls.actions import CONTROLS, Controls
from darp_env.env.episode import Episode
from darp_env.env.observation import OBSERVATIONS, Observation, Observer
from darp_env.env.sources import CityOption, DayOption, DaySource
from darp_env.env.state import State
from darp_env.errors import InputError, require_choice
from darp_env.files.folders import save_run
from darp_env.problem.day import Day
from darp_env.problem.disruptions import Disruptions
from darp_env.problem.records import NumberedDay
from darp_env.problem.run import Run
from darp_env.protocol.messages import TRIGGERS
from darp_env.routing.gvns import GVNS
from darp_env.routing.router import Router, require_router
from darp_env.twin.twin import SERVICES, Twin

REWARDS = ("realised", "planned")
# Days drawn without a seed get seeds from here on, far from those that people report.
_FIRST_DRAWN_SEED = 2**32


class DarpEnv(gym.Env[Observation, Any]):
    """A day of dynamic dial-a-ride. A step is a reoptimization event.

    The action says, for each vehicle slot, how much of a gap to wait where the vehicle stands:
    all of it at +1, none at -1. The fleet then runs to the next trigger, the dispatcher plans
    again, and the observation shows the new plan. The rewards add up to minus the day's lateness
    and overtime. The episode terminates when every vehicle is home for good; it is never
    truncated. `docs/environment.md` describes the options and the spaces.
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "render_modes": ["rgb_array", "human"],
        "render_fps": 15,
    }

    def __init__(
        self,
        *,
        day: DayOption = None,
        city: CityOption = None,
        slots: int | None = None,
        trigger: str = "RF",
        service: str = "planned",
        search: str | Search = "standard",
        router: Router | None = None,
        freeze: str = "slack",
        disruptions: Disruptions | None = None,
        foresight: bool = False,
        control: str = "waits",
        observation: str = "flat",
        reward: str = "realised",
        render_mode: str | None = None,
    ) -> None:
        require_choice("trigger", trigger, TRIGGERS)
        require_choice("service", service, SERVICES)
        require_choice("freeze", freeze, FREEZES)
        require_choice("control", control, CONTROLS)
        require_choice("observation", observation, OBSERVATIONS)
        require_choice("reward", reward, REWARDS)
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        require_router(router)
        if not (slots is None or (isinstance(slots, Integral) and slots > 0)):
            raise InputError(f"slots is {slots!r}; use None or a whole number of 1 or more")

        self._search, self._router = Search.of(search), router or GVNS()
        self._source = DaySource(city, day, disruptions, foresight)
        self._slots = int(slots or self._source.slots)
        self._controls = Controls(control, self._slots)
        self._observer = Observer(observation, self._slots, len(self._source.zones))
        self.action_space, self.observation_space = self._controls.space, self._observer.space
        self.render_mode = render_mode
        self.agent_name: str | None = None  # set it to have the summary say who acted
        self._plans_reward = reward == "planned"
        self._options: dict[str, Any] = {
            "day": _label(day),
            "trigger": trigger,
            "service": service,
            "search": search if isinstance(search, str) else repr(search),
            "router": _label(self._router),
            "freeze": freeze,
            "disruptions": _label(disruptions),
            "foresight": bool(foresight),
            "control": control,
        }
        self._episode: Episode | None = None
        self._renderer: Any = None

    @property
    def state(self) -> State:
        """What the dispatcher knows."""
        self._require_episode()
        return self._state

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a day, and plan its static requests. `options` may name the `day`."""
        super().reset(seed=seed)
        for name in options or {}:
            require_choice("reset option", name, ("day",))
        if seed is None:
            seed = int(self.np_random.integers(_FIRST_DRAWN_SEED, 2**53))
        chosen = (options or {}).get("day")
        day = self._source.day(chosen, seed)
        if len(day.vehicles) > self._slots:
            raise InputError(
                f"the day has {len(day.vehicles)} vehicles, but the environment {self._slots} "
                f"slots; make it with slots={len(day.vehicles)} or more"
            )

        numbered = NumberedDay.of(day)
        forecast = RollingForecast(numbered, self._source.zones, self._source.city_of(day))
        twin = Twin(numbered, self._options["trigger"], self._options["service"])
        search_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        dispatcher = self._make_dispatcher(numbered, self._options["freeze"], search_seed)
        self._episode = Episode(numbered, twin, dispatcher, forecast)
        self._state = State(numbered, dispatcher, forecast, self._slots)
        self._num_stations = self._state.num_stations
        self._episode_options = {"seed": seed} | self._options
        if chosen is not None:
            self._episode_options["day"] = _label(chosen)
        self._paid = 0.0
        self._observer.begin(numbered, forecast)
        if self.render_mode == "human":
            self.render()
        return self._observer.observe(dispatcher.known), {"time": twin.now}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Act, and run to the next event. At the end, `info["summary"]` has the day's figures."""
        episode = self._require_episode()
        if not episode.running:
            raise gym.error.ResetNeeded("the day is over; call reset() before the next step()")
        self._controls.apply(action, episode.dispatcher, self._num_stations)
        episode.advance()
        owed = episode.lateness(self._plans_reward)
        reward, self._paid = self._paid - owed, owed
        info: dict[str, Any] = {"time": episode.twin.now}
        if not episode.running:
            info["summary"] = self._summary(episode)
        if self.render_mode == "human":
            self.render()
        observation = self._observer.observe(episode.dispatcher.known)
        return observation, reward, not episode.running, False, info

    def finished_run(self) -> Run:
        """The day, its stop log and its summary, once the episode has ended."""
        episode = self._require_episode()
        if episode.running:
            raise InputError("the day is not over; step until it is done, then take its run")
        return Run(episode.numbered.day, episode.twin.stops(), self._summary(episode))

    def save_run(self, path: str | os.PathLike[str]) -> None:
        """Write the finished day as a run folder."""
        day = self._episode_options["day"] if self._episode else None
        save_run(self.finished_run(), path, [day] if isinstance(day, str) else [])

    def render(self) -> NDArray[np.uint8] | None:
        """A picture of the city now: returned for "rgb_array", shown for "human"."""
        if self.render_mode is None:
            return None
        episode = self._require_episode()
        if self._renderer is None:
            self._renderer = import_module("darp_env.views.frames").Renderer(self.render_mode)
        day = episode.numbered.day
        city = self._source.city_of(day)
        frame: NDArray[np.uint8] | None = self._renderer.render(
            day, city.rivers() if city else (), self._state, episode.lateness(planned=False)
        )
        return frame

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}

    def _make_dispatcher(self, numbered: NumberedDay, freeze: str, seed: int) -> Dispatcher:
        fleet, travel = numbered.vehicles, numbered.travel
        return Dispatcher(fleet, travel, self._router, self._search, freeze=freeze, seed=seed)

    def _require_episode(self) -> Episode:
        if self._episode is None:
            raise gym.error.ResetNeeded("there is no day yet; call reset() first")
        return self._episode

    def _summary(self, episode: Episode) -> dict[str, Any]:
        return episode.summary({"agent": self.agent_name} | self._episode_options)


def _label(option: object) -> str | int | None:
    """An option as the summary records it. An address in memory would differ from run to run."""
    if option is None:
        return None
    if isinstance(option, Integral):
        return int(option)
    if isinstance(option, str | os.PathLike):
        return str(os.fspath(option))
    if isinstance(option, Day):
        return None
    return type(option).__name__ if type(option).__repr__ is object.__repr__ else repr(option)
