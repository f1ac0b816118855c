"""A stand-in for `state`, with just what the waiting strategies read."""

import numpy as np

GAP = [(name, "i8") for name in ("vehicle", "origin", "destination")] + [
    (name, "f8") for name in ("free", "just_in_time", "start")
]


class WaitingState:
    def __init__(self, gaps, **known):
        self.now, self.slots, self.gaps = 600.0, 6, np.array(gaps, dtype=GAP)
        vars(self).update(known)
