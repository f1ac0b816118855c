"""The generated city for ride pooling."""

from darp_env.grid.city import GridCity

__all__ = ["GridCity"]
