"""Plans for the tests of files and pages, made without a solver."""

from dataclasses import replace
from pathlib import Path

import invdsl

FORMAT_1 = Path(__file__).parent / "format_1"
AWKWARD = (
    "=1+1",
    "</script><img src=x onerror=document.title='run'>",
    r"_$\frac{a$ 北京",
    'a,"b";c\nd',
)


def stored():
    return invdsl.read_plan(FORMAT_1 / "plan")


def relabelled(plan, labels):
    """The plan with labels changed wherever a table has them."""
    return replace(plan, tables={k: table.replace(labels) for k, table in plan.tables.items()})


def awkward():
    plan = relabelled(
        stored(), dict(zip(("007", "=NA", "North", "Café & Co"), AWKWARD, strict=True))
    )
    return replace(plan, notes=AWKWARD, costs={AWKWARD[2]: 1.5, AWKWARD[1]: 2.5})


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
