"""A model as an LP or MPS file, with names such as x(Acme,North,bolt,3)."""

import errno
import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from invdsl.model.matrix import Family, Matrix
from invdsl_backends.scaling import row_factors, with_rows_times

_DROPPED = 1e-9  # HiGHS, like most readers, leaves out a coefficient that is no larger
# CBC takes HiGHS's short headings for variables, and then solves without the integers.
_HEADINGS = {b"bin": b"binary\n", b"gen": b"general\n", b"semi": b""}


def write(model: Any, path: Path) -> None:
    """Write a model or its Matrix in the format that the file's ending names, or leave no file."""
    highs = _loaded(model if isinstance(model, Matrix) else Matrix(model))
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "this is not a plain file", str(path))
    draft = target.with_name(f".{target.stem}.{os.getpid()}{path.suffix}")
    final = draft.with_suffix(".tmp")
    try:
        # HiGHS reports no failed write. A full disk cuts the end off, and one that is full only
        # for a moment leaves a hole, which a second writing would not have in the same place.
        if _written(highs, draft) != _written(highs, draft):
            raise OSError(errno.EIO, "the file was not written whole")
        with draft.open("rb") as lines, final.open("wb") as file:
            file.writelines(_HEADINGS.get(line.rstrip(), line) for line in lines)
            file.flush()
            os.fsync(file)
        final.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
        final.unlink(missing_ok=True)


def _loaded(matrix: Matrix) -> Any:
    import highspy

    program, lp = matrix.program, highspy.HighsLp()
    faint = (abs(program.matrix.data) <= _DROPPED).nonzero()[0]
    rows, factors = program.matrix.indptr.searchsorted(faint, "right") - 1, row_factors(program)
    program = with_rows_times(program, np.where(np.isin(np.arange(len(factors)), rows), factors, 1))
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = program.row_lower, program.row_upper, program.offset
    lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    lp.col_names_, lp.row_names_ = _names(matrix.columns), _names(matrix.rows)
    columns = program.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
    lp.a_matrix_.value_ = columns.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise OSError(errno.ERANGE, "could not write the model: a coefficient may be 1e15 or more")
    return highs


def _written(highs: Any, draft: Path) -> bytes:
    """Write the file, check that it has its last line, and give its digest."""
    draft.write_bytes(b"")  # for the system's own message if the file cannot be written
    highs.writeModel(str(draft))
    with draft.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").digest()
        file.seek(max(file.tell() - 16, 0))
        if not re.search(rb"\n(end|ENDATA)\r?\n$", file.read()):
            raise OSError(errno.ENOSPC, "the file was cut short, perhaps by a full disk")
    return digest


def _names(families: Mapping[str, Family]) -> list[str]:
    names: list[str] = []
    for name, family in zip(_words(families), families.values(), strict=True):
        if re.match(r"\d|inf|nan|e(\d|$)", name, re.IGNORECASE):  # LP readers would see a number
            name = "_" + name
        axes = zip(family.grid.values(), family.index(), strict=True)
        places = zip(*(np.array(_words(labels))[at] for labels, at in axes), strict=True)
        if family.grid:
            names += [f"{name}({','.join(place)})" for place in places]
        else:
            names += [f"{name}()"] * len(family.cells)
    return names


def _words(labels: Iterable[object]) -> list[str]:
    """Labels in the characters that every reader takes, numbered if that makes two alike."""
    words = [re.sub(r"\W", "_", str(label), flags=re.ASCII)[:40] for label in labels]
    return words if len(set(words)) == len(words) else [f"{w}_{k}" for k, w in enumerate(words, 1)]
