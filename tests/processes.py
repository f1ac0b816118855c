"""Running Python afresh, for what is settled at import."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments, cwd=ROOT, **variables):
    """The finished process, which must have succeeded. A variable given as None is unset."""
    environment = {
        name: value for name, value in (os.environ | variables).items() if value is not None
    }
    process = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process
