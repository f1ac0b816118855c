"""Where runs are played: in this process, in local processes, or on a Dask cluster."""

import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
from joblib.externals import loky  # type: ignore[import-untyped]

from darp_env.errors import InputError, import_extra
from darp_env.evaluation.runs import Outcome, RunSpec, attempt
from darp_env.runner.loading import add_import_folder

# Each run's position and its outcome, as they finish. Closing it stops the work.
Outcomes = Generator[tuple[int, Outcome], None, None]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 15
# A Dask worker's child process ends after so many idle seconds, since the worker cannot close
# before it.
_IDLE_SECONDS = 2
# A worker plays one run at a time, or a crash would fail the runs of its other threads too.
_ONE_AT_A_TIME = threading.Lock()
_DIED = "its process died, twice; the agent may have crashed it, or memory run out"


def run_all(run_specs: Sequence[RunSpec], jobs: int, scheduler: str | None) -> Outcomes:
    """Play all `run_specs`. A run that fails does not stop the others."""
    if not run_specs:
        return
    if scheduler is not None:
        yield from _on_cluster(run_specs, scheduler)
    elif jobs == 1:
        yield from enumerate(map(attempt, run_specs))
    else:
        yield from _in_processes(run_specs, jobs)


def _in_processes(run_specs: Sequence[RunSpec], jobs: int) -> Outcomes:
    """Play in `jobs` local processes, and try a run once more if its process dies.

    Each process has a pool of its own, so that a crash affects only one run.
    """
    waiting = deque((position, False) for position in range(len(run_specs)))
    idle = [_new_pool() for _ in range(min(jobs, len(run_specs)))]
    pools = list(idle)
    running: dict[Future[Outcome], tuple[Any, int, bool]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                pool, (position, retried) = idle.pop(), waiting.popleft()
                running[_submit(pool, attempt, run_specs[position])] = pool, position, retried
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                pool, position, retried = running.pop(future)
                if not isinstance(future.exception(), loky.BrokenProcessPool):
                    idle.append(pool)
                    yield position, future.result()
                    continue
                pools.remove(pool)
                pools.append(_new_pool())
                idle.append(pools[-1])
                if retried:
                    yield position, Outcome(error=_DIED)
                else:
                    waiting.appendleft((position, True))
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _submit(pool: Any, play: Callable[..., Outcome], *arguments: object) -> "Future[Outcome]":
    future: Future[Outcome] = Future()
    try:
        future = pool.submit(play, *arguments)
    except loky.BrokenProcessPool as error:  # its process died between two runs
        future.set_exception(error)
    return future


def _new_pool(idle_seconds: float | None = None) -> Any:
    return loky.ProcessPoolExecutor(
        1,
        timeout=idle_seconds,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        env=_ONE_THREAD,
    )


def _follow_parent(parent: int) -> None:
    """Make a child process ignore Ctrl-C, which its parent handles, and end if the parent dies."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _attempt_in_child(pickled: bytes, home: Path, evaluation: str) -> Outcome:
    """Play a run in a child process of a Dask worker.

    No agent plays in the worker itself, because Dask blames a worker's death on every run that it
    had.
    """
    with _ONE_AT_A_TIME:
        for _ in range(2):
            future = _submit(_workers_pool(evaluation), _attempt_at_home, pickled, home)
            if not isinstance(future.exception(), loky.BrokenProcessPool):
                return future.result()
            _workers_pool.cache_clear()
    return Outcome(error=_DIED)


@functools.lru_cache(maxsize=8)
def _workers_pool(evaluation: str) -> Any:
    """Return the pool in which a Dask worker plays the runs of one evaluation.

    Each evaluation has its own, since a process keeps the modules that it has imported.
    """
    # Python forbids a daemon to have children, because they could outlive it.
    # `_follow_parent` prevents that here.
    multiprocessing.current_process().daemon = False
    return _new_pool(_IDLE_SECONDS)


def _attempt_at_home(pickled: bytes, home: Path) -> Outcome:
    """Play a run in the folder `home`, so that it finds modules and files as its command does."""
    if home.is_dir() and not home.samefile(workers_own := Path.cwd()):
        sys.path[:] = sorted(map(os.path.abspath, sys.path), key=str(workers_own).__eq__)
        os.chdir(home)
    add_import_folder(home)
    return attempt(cloudpickle.loads(pickled))


def connect(address: str) -> Any:
    """Connect to the Dask scheduler at `address`, and return the client."""
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error


def _on_cluster(run_specs: Sequence[RunSpec], address: str) -> Outcomes:
    """Play the runs on a Dask cluster. If a worker dies, Dask gives its runs to another."""
    with connect(address) as client:
        submit = functools.partial(client.submit, _attempt_in_child, pure=False)
        origin = Path.cwd(), uuid.uuid4().hex
        positions = {
            submit(cloudpickle.dumps(run_spec), *origin, priority=-position): position
            for position, run_spec in enumerate(run_specs)
        }
        as_completed = import_extra("distributed", "dask").as_completed
        for future in as_completed(list(positions), loop=client.loop):
            if future.cancelled():
                raise ConnectionError(
                    f"lost the Dask scheduler at {address}; the same command goes on from here"
                )
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=f"{type(error).__name__}: {error}")
            yield positions.pop(future), outcome
            future.release()
