"""The simulated world: vehicles, events, the stop log and its figures."""
