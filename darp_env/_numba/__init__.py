"""The compilation policy, and every use of numba.

Only `overrides/` reaches into numba's internals. The other modules use its extension API.
"""
