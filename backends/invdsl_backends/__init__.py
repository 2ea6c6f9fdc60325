"""Solver backends: a mixed-integer linear program in, a solution out."""

from invdsl_backends.interface import (
    Backend,
    BackendError,
    Monitor,
    Options,
    Program,
    Solution,
)
from invdsl_backends.registry import available, get, register

__all__ = [
    "Backend",
    "BackendError",
    "Monitor",
    "Options",
    "Program",
    "Solution",
    "available",
    "get",
    "register",
]
