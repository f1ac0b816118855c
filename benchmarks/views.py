"""The speed of `env.render()`, and the size of a report, on Vienna's first test day."""

import os
import tempfile
import time

os.environ.setdefault("OMP_NUM_THREADS", "1")

from table import hardware, markdown, verdict

from darp_env import DarpEnv
from darp_env.views.run_page import write_run_page

LEAST_FPS = 15
MOST_MB = 5


def main() -> None:
    """Print the table."""
    env = DarpEnv(day=0, render_mode="rgb_array")
    env.reset(seed=0)
    seconds, done = [], False
    while not done:
        began = time.process_time()
        env.render()
        seconds.append(time.process_time() - began)
        done = env.step(env.action_space.high)[2]
    with tempfile.TemporaryDirectory() as folder:
        env.save_run(folder)
        began = time.process_time()
        size = write_run_page(folder).stat().st_size / 1e6
        writing = time.process_time() - began
    fps = len(seconds) / sum(seconds)
    rows = [
        ("frames a CPU second", f"{fps:.0f}", f"at least {LEAST_FPS}", verdict(fps >= LEAST_FPS)),
        ("report, MB", f"{size:.2f}", f"under {MOST_MB}", verdict(size < MOST_MB)),
        ("writing it, CPU seconds", f"{writing:.1f}", "", ""),
    ]
    print(markdown(("figure", "measured", "target", "met"), rows), hardware("pillow"), sep="\n\n")


if __name__ == "__main__":
    main()
