import functools
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, and no array here is large enough to gain from threads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Kernels that run at every step take their arguments on trust, except in the tests.
os.environ.setdefault("DARP_CHECK_TYPES", "1")

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.episodes", "tests.processes")


@pytest.fixture(scope="session")
def town():
    """Vienna with about 60 requests and 5 vehicles a day."""
    from darp_env import Vienna

    return Vienna(scale=0.1)


@pytest.fixture(scope="session")
def evaluate(town):
    """On three small days, unless told otherwise."""
    import darp_env

    return functools.partial(
        darp_env.evaluate, days=3, first_seed=100_000, city=town, search="fast"
    )


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask cluster on loopback, with one worker."""
    with pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as started:
        yield started
