"""Replacements for parts of numba, with which kernels compile sooner and run faster.

They rest on numba's private methods, so they are imported only on the releases that `switches.py`
lists as tried.
"""
