"""Runs of the whole `invdsl solve` command. Each is made once, and several figures read from it."""

import json
import os
import subprocess
import sys
import time
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, TypeVar

from benchmarks import blocks
from benchmarks.synthetic import synthetic
from benchmarks.variants import varied

Choice = TypeVar("Choice")
LEVEL = os.environ.get("INVDSL_BENCH", "standard")
if LEVEL not in ("smoke", "standard", "full"):
    raise ValueError(f"INVDSL_BENCH should be smoke, standard or full, not {LEVEL!r}")


def pick(*, smoke: Choice, standard: Choice, full: Choice) -> Choice:
    return {"smoke": smoke, "standard": standard, "full": full}[LEVEL]


def asked(gap: float) -> float:
    """The gap to ask for. The smoke run only shows that the suite works, so it asks for little."""
    return pick(smoke=0.05, standard=gap, full=gap)


@dataclass(frozen=True)
class Case:
    size: str
    regime: str = "retail"
    scale: int = 1
    variant: str = ""
    method: str = "auto"
    solver: str = "highs"
    gap: float = asked(2e-4)
    limit: float = 60

    def problem(self, cache: str) -> Path:
        folder = Path(cache, "-".join(map(str, astuple(self)[:4])))
        if not (folder / "invdsl.toml").exists():
            seed = int(os.environ.get("INVDSL_BENCH_SEED", 1))
            instance = synthetic(self.size, self.regime, seed, self.scale)
            varied(instance, *self.variant.split(), seed=seed).write(folder)
        return folder

    def plan(self, cache: str) -> Path:
        return Path(cache, "plan-" + "-".join(map(str, astuple(self))))

    def run(self, cache: str) -> dict[str, Any]:
        """The plan's summary, with the command's wall seconds and its largest process's bytes."""
        record = self.plan(cache) / "run.json"
        if not record.exists():
            record.write_text(json.dumps(self._measure(cache)))
        return json.loads(record.read_text())

    def _measure(self, cache: str) -> dict[str, Any]:
        command = [sys.executable, "-m", "invdsl", "solve", str(self.problem(cache))]
        command += [f"--out={self.plan(cache)}", f"--method={self.method}"]
        command += [f"--solver={self.solver}", f"--gap={self.gap}", f"--time-limit={self.limit}"]
        if self.variant == blocks.supplier_share.name:
            command.append(f"--plugin={blocks.__file__}")
        meter = [sys.executable, "-c", _METER, *command]
        began = time.perf_counter()
        done = subprocess.run(meter, capture_output=True, text=True, check=False)
        wall = time.perf_counter() - began
        if done.returncode not in (0, 4):
            raise RuntimeError(f"{self} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
        peak = int(done.stdout.split()[-1]) * (1 if sys.platform == "darwin" else 1024)
        summary = json.loads((self.plan(cache) / "summary.json").read_text())
        return summary | {"wall": wall, "peak": peak}


# A child's peak memory starts from its parent's, so a small process has to stand in between.
_METER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def prepare() -> str:
    """The folder that holds this asv run's problems and plans. Compiles the kernels first."""
    cache = os.getcwd()
    if LEVEL != "smoke":
        Case("4", method="lagrangian", gap=1e-3, limit=300).run(cache)
    return cache
