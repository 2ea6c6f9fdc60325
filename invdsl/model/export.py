"""A model as an LP or MPS file, with names such as x(Acme,North,bolt,3)."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import highspy
import linopy
import numpy as np

from invdsl.model.matrix import Family, Matrix


def write(model: linopy.Model, path: Path) -> None:
    """Write what the solvers see, in the format that the file's ending names."""
    matrix = Matrix(model)
    program, lp = matrix.program, highspy.HighsLp()
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    lp.col_names_, lp.row_names_ = _names(matrix.columns), _names(matrix.rows)
    columns = program.matrix.tocsc()
    lp.a_matrix_.start_, lp.a_matrix_.index_ = columns.indptr, columns.indices
    lp.a_matrix_.value_ = columns.data
    path.touch()  # for the system's own message if the file cannot be written
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(path))):
        raise OSError(f"could not write the model to {path}")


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
