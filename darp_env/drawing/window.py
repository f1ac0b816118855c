"""The window of `render_mode="human"`."""

import time
import warnings

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

_DPI = 100


class Window:
    """A window that shows at most `fps` frames a second. Without a display it only warns."""

    def __init__(self, width: int, height: int, fps: float) -> None:
        self._period, self._shown = 1 / fps, 0.0
        self._figure = None
        try:
            figure = plt.figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI)
        except ImportError:  # the user's choice of backend needs a display
            _warn_of_no_display()
            return
        if figure.canvas.required_interactive_framework is None or figure.canvas.manager is None:
            plt.close(figure)
            _warn_of_no_display()
            return
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._picture = axes.imshow(np.zeros((height, width, 3), np.uint8))
        figure.canvas.manager.set_window_title("darp-env")
        figure.show()
        self._figure = figure

    @property
    def is_open(self) -> bool:
        """Whether the window is open. The user may have closed it."""
        return self._figure is not None and plt.fignum_exists(self._figure.number)

    def show(self, frame: NDArray[np.uint8]) -> None:
        """Replace the picture."""
        if self._figure is None:
            return
        self._picture.set_data(frame)
        time.sleep(max(0.0, self._shown + self._period - time.monotonic()))
        self._shown = time.monotonic()
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()

    def close(self) -> None:
        """Close the window for good."""
        if self._figure is not None:
            plt.close(self._figure)
            self._figure = None


def _warn_of_no_display() -> None:
    warnings.warn(
        'render_mode="human" needs a display and a window toolkit for matplotlib, such as Tk, so '
        'the day runs unseen; use render_mode="rgb_array", or `darp report` on the saved run',
        stacklevel=3,
    )
