"""Blocks and backends from a modeler's own Python files."""

import sys
import types
from collections.abc import Iterable, Sequence
from pathlib import Path

import cloudpickle

from invdsl.model.formulation import Block, Formulation, ModelError
from invdsl.model.mistakes import line_in
from invdsl.model.standard import STANDARD
from invdsl_backends import Backend


def load(files: Iterable[str | Path], named: Sequence[str] = ()) -> Formulation:
    """STANDARD with the files' blocks.

    A file that defines `formulation` gives exactly that. Otherwise all of its blocks are added,
    unless `named` ([model] add) picks some of them.
    """
    formulation = STANDARD
    for file in files:
        contents = vars(_run(Path(file)))
        own = contents.get("formulation")
        if isinstance(own, Formulation) and formulation is not STANDARD:
            raise ModelError(f"{file} defines a whole formulation, so it must be the first plugin")
        blocks = {id(v): v for v in contents.values() if isinstance(v, Block)}
        new = [b for b in blocks.values() if not any(b is known for known in formulation)]
        picked = [b for b in new if b.name in named]
        if isinstance(own, Formulation):
            formulation = own.add(*(b for b in picked if b.name not in own))
        elif new:
            formulation = formulation.add(*(picked or new))
        elif not blocks and not any(map(_is_backend, contents.values())):
            raise ModelError(
                f"plugin {file} has no block, formulation or backend: is @invdsl.block missing?"
            )
    return formulation


def _is_backend(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Backend) and value is not Backend


def _run(file: Path) -> types.ModuleType:
    if not file.is_file():
        raise ModelError(f"there is no plugin file {file}")
    module = types.ModuleType(f"invdsl_plugin_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except Exception as error:
        raise ModelError(
            f"plugin {file} failed to load: {type(error).__name__}: {error}"
            + line_in(error, str(file))
        ) from error
    cloudpickle.register_pickle_by_value(module)  # other processes cannot import it
    return module
