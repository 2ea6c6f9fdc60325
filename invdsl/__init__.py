"""Replenishment planning under uncertain demand: read a problem, solve it, get an order list."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from invdsl.version import __version__ as __version__

if TYPE_CHECKING:
    from invdsl.analysis.backtest.run import backtest
    from invdsl.analysis.evaluate import evaluate
    from invdsl.analysis.simulate import simulate
    from invdsl.data.problem import Problem
    from invdsl.data.schema import Parameter
    from invdsl.io.errors import InputError
    from invdsl.loading import from_frames, read
    from invdsl.methods.solve import solve
    from invdsl.model.formulation import Block, Formulation, ModelError, block
    from invdsl.model.model import Model
    from invdsl.model.standard import STANDARD, build
    from invdsl.plan.plan import Plan
    from invdsl.plan.reading import read_plan
    from invdsl.report.sweep import sweep
    from invdsl.report.writing import write


# Names load on first use, so that `invdsl --help` does not wait for xarray and linopy.
_HOMES = {
    "Block": "model.formulation",
    "Formulation": "model.formulation",
    "InputError": "io.errors",
    "Model": "model.model",
    "ModelError": "model.formulation",
    "Parameter": "data.schema",
    "Plan": "plan.plan",
    "Problem": "data.problem",
    "STANDARD": "model.standard",
    "backtest": "analysis.backtest.run",
    "block": "model.formulation",
    "build": "model.standard",
    "evaluate": "analysis.evaluate",
    "from_frames": "loading",
    "read": "loading",
    "read_plan": "plan.reading",
    "simulate": "analysis.simulate",
    "solve": "methods.solve",
    "sweep": "report.sweep",
    "write": "report.writing",
}

__all__ = [
    "STANDARD",
    "Block",
    "Formulation",
    "InputError",
    "Model",
    "ModelError",
    "Parameter",
    "Plan",
    "Problem",
    "backtest",
    "block",
    "build",
    "evaluate",
    "from_frames",
    "read",
    "read_plan",
    "simulate",
    "solve",
    "sweep",
    "write",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'invdsl' has no attribute {name!r}")
    return getattr(import_module(f"invdsl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
