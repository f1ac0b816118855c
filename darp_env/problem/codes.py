"""The base class of named numbers that Python code compares with numpy's arrays."""

from enum import EnumType, IntEnum


class _CodeType(EnumType):
    # Numpy asks the class of each operand for hooks such as `__array_ufunc__`, and discards any
    # error. Python 3.11 answers for an enum in Python code, so a Ctrl-C there would be discarded.
    __getattr__ = type.__getattribute__


class Code(IntEnum, metaclass=_CodeType):
    """An `IntEnum` that never loses a Ctrl-C when it meets an array."""
