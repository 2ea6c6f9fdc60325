"""Backends by name: built in, registered, installed under `invdsl.backends`, or found by linopy."""

from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

from invdsl_backends import generic
from invdsl_backends.interface import Backend, BackendError

_GROUP = "invdsl.backends"
_BUILT_IN = {"highs": "invdsl_backends.highs:Highs", "scip": "invdsl_backends.scip:Scip"}
_registered: dict[str, type[Backend]] = {}

BackendClass = TypeVar("BackendClass", bound=type[Backend])


def register(backend: BackendClass) -> BackendClass:
    """Make a Backend subclass available under its `name`. Works as a class decorator."""
    if backend.name in _BUILT_IN:
        raise BackendError(f"the name {backend.name!r} belongs to a built-in backend")
    _registered[backend.name] = backend
    return backend


def available() -> list[str]:
    """The names that `get` accepts."""
    plugged_in = entry_points(group=_GROUP).names
    return sorted({*_BUILT_IN, *_registered, *plugged_in, *generic.installed()})


def get(backend: str | Backend) -> Backend:
    """The backend of that name. An instance is returned as it is."""
    if isinstance(backend, Backend):
        return backend
    if backend in _BUILT_IN:
        return EntryPoint(backend, _BUILT_IN[backend], _GROUP).load()()
    if backend in _registered:
        return _registered[backend]()
    for point in entry_points(group=_GROUP, name=backend):
        return point.load()()
    if backend in generic.installed():
        return generic.Generic(backend)
    known = ", ".join(dict.fromkeys([*_BUILT_IN, *available()]))
    raise BackendError(
        f"unknown solver {backend!r}: choose from {known}, or install one that linopy supports"
    )
