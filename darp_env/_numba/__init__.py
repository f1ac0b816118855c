"""The compilation policy, and every use of numba's internals."""
