"""A problem as tables and settings that can be changed, then loaded or written."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import tomli_w

import invdsl
from benchmarks.blocks import OWN
from invdsl.data.schema import TABLES
from invdsl.data.settings import merged
from invdsl.io.writing import write_csv


def labels(prefix: str, count: int) -> np.ndarray:
    """Names that sort in the order of their numbers."""
    return np.array([f"{prefix}{n:0{len(str(count))}}" for n in range(1, count + 1)], object)


@dataclass(frozen=True)
class Instance:
    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        problem = invdsl.read(path, parameters=invdsl.Formulation(OWN.values()).parameters)
        # The tables are written back in clean form, so the hints on how to read them go.
        settings = problem.settings.model_dump(exclude_unset=True, exclude={"columns", "input"})
        return cls(problem.tables, settings)

    @property
    def blocks(self) -> list[invdsl.Block]:
        """The blocks of benchmarks/blocks.py that the settings ask for."""
        return [OWN[name] for name in self.settings.get("model", {}).get("add", ()) if name in OWN]

    @property
    def formulation(self) -> invdsl.Formulation:
        return invdsl.STANDARD.add(*self.blocks)

    def problem(self) -> invdsl.Problem:
        parameters = self.formulation.parameters
        return invdsl.from_frames(self.tables, settings=self.settings, parameters=parameters)

    def with_tables(self, **tables: pd.DataFrame | None) -> Self:
        """With these tables replaced, or removed if they are None."""
        changed = {**self.tables, **tables}
        return type(self)({k: v for k, v in changed.items() if v is not None}, self.settings)

    def with_columns(self, table: str, **columns: Any) -> Self:
        return self.with_tables(**{table: self.tables[table].assign(**columns)})

    def with_settings(self, **sections: dict[str, Any]) -> Self:
        return type(self)(self.tables, merged(self.settings, sections))

    def with_block(self, name: str) -> Self:
        return self.with_settings(
            model={"add": [*self.settings.get("model", {}).get("add", ()), name]}
        )

    def write(self, folder: Path) -> None:
        """Write the folder, unless it holds other tables, which would change the problem."""
        others = [name for name in TABLES if name not in self.tables]
        if found := [f"{name}.csv" for name in others if (folder / f"{name}.csv").exists()]:
            raise invdsl.InputError(f"{folder} holds {', '.join(found)}; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        (folder / "invdsl.toml").write_text(tomli_w.dumps(self.settings), encoding="utf-8")
