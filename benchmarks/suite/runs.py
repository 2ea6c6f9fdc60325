"""Runs of whole commands. Each is made once, and several figures read from it."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from benchmarks import blocks
from benchmarks.generate import KINDS
from benchmarks.synthetic import synthetic
from benchmarks.variants import varied

Choice = TypeVar("Choice")
Track = TypeVar("Track", bound=Callable[..., float])
INVDSL = ("-m", "invdsl")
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
    size: str  # one of the paper's, or a kind with its products and suppliers: "till 500 4"
    regime: str = "retail"
    scale: int = 1
    variant: str = ""
    method: str = "auto"
    solver: str = "highs"
    gap: float = asked(2e-4)
    limit: float = 60
    best_effort: bool = False

    def problem(self, cache: str) -> Path:
        folder = Path(cache, "-".join(map(str, astuple(self)[:4])))
        if not (folder / "invdsl.toml").exists():
            seed = int(os.environ.get("INVDSL_BENCH_SEED", 1))
            kind, *counts = self.size.split()
            if kind in KINDS:
                instance = KINDS[kind](*map(int, counts), seed=seed)
            else:
                instance = synthetic(self.size, self.regime, seed, self.scale)
            varied(instance, *self.variant.split(), seed=seed).write(folder)
        return folder

    def plan(self, cache: str) -> Path:
        return Path(cache, "plan-" + "-".join(map(str, astuple(self))))

    def run(self, cache: str) -> dict[str, Any]:
        """The summary that `invdsl solve` wrote, with the figures of `measured`."""
        command = [*INVDSL, "solve", str(self.problem(cache))]
        command += [f"--out={self.plan(cache)}", f"--method={self.method}"]
        command += [f"--solver={self.solver}", f"--gap={self.gap}", f"--time-limit={self.limit}"]
        command += ["--best-effort"] * self.best_effort
        if blocks.OWN.keys() & self.variant.split():
            command.append(f"--plugin={blocks.__file__}")
        figures = measured(cache, command, codes=(0, 3, 4))
        return json.loads((self.plan(cache) / "summary.json").read_text()) | figures


def measured(
    cache: str, arguments: Sequence[str], codes: Sequence[int] = (0,), turn: int = 0
) -> dict[str, float]:
    """The `wall` seconds of Python with these arguments, and the `peak` of its largest process."""
    record = Path(cache, hashlib.sha256(repr((arguments, turn)).encode()).hexdigest() + ".json")
    if not record.exists():
        meter = [sys.executable, "-S", "-c", _METER, sys.executable, *arguments]
        done = subprocess.run(meter, capture_output=True, text=True, check=False)
        if done.returncode not in codes:
            raise RuntimeError(f"{arguments} gave {done.returncode}:\n{done.stdout}{done.stderr}")
        wall, peak = map(float, done.stdout.split()[-2:])
        in_bytes = peak * (1 if sys.platform == "darwin" else 1024)
        record.write_text(json.dumps({"wall": wall, "peak": in_bytes}))
    return json.loads(record.read_text())


# A child's peak memory starts from its parent's, so a small process has to stand in between.
_METER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def unit(name: str) -> Callable[[Track], Track]:
    def label(track: Track) -> Track:
        track.unit = name  # type: ignore[attr-defined]
        return track

    return label


class _Runs:
    """Benchmarks that share one folder of problems, plans and measurements.

    asv runs no class whose name starts with an underscore.
    """

    timeout = 1500

    def setup_cache(self) -> str:
        """Compiles the kernels first, so that no figure includes the compiler."""
        cache = os.getcwd()
        if LEVEL != "smoke":
            for case in (Case("4"), Case("3", variant="packs"), Case("weekly 500 5")):
                replace(case, method="lagrangian", gap=5e-3, limit=300).run(cache)
        return cache


class _Measured(_Runs):
    """The time and memory of the command that `setup` ran."""

    result: dict[str, Any]

    @unit("seconds")
    def track_seconds(self, *_: Any) -> float:
        return self.result["wall"]

    @unit("bytes")
    def track_peak_memory(self, *_: Any) -> float:
        return self.result["peak"]
