"""Dispatching real vehicles: the engine without the twin, fed by a program's messages."""
