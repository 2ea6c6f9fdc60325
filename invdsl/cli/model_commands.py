"""The commands that show a model: describe and export."""

from pathlib import Path
from typing import Annotated

import typer

from invdsl.cli.options import Config, Plugins, Preset, ProblemPath, Today, formulation_from, load
from invdsl.cli.terminal import say


def describe(
    path: Annotated[
        Path | None, typer.Argument(metavar="[PROBLEM]", help="With one, rows are counted too.")
    ] = None,
    config: Config = None,
    plugins: Plugins = None,
    preset: Preset = None,
    today: Today = None,
) -> None:
    """List the model's blocks, with their parameters, variables and rules."""
    from invdsl.io.errors import InputError
    from invdsl.model.standard import build

    if path is None and config is not None:
        raise InputError("--config needs a PROBLEM whose settings it can override")
    model = build(*load(path, config, plugins, preset, today)) if path else None
    table = (model or formulation_from(plugins)).describe()
    width = table["block"].str.len().max() + 2
    unused = []
    for block in table.to_dict("records"):
        if not block.get("used", True):
            unused.append(block["block"])
            continue
        say(f"{block['block']:<{width}}{block['summary']}".rstrip())
        for detail in ("parameters", "variables", "rules"):
            if block.get(detail):
                say(f"{'':<{width}}  {detail}: {block[detail]}")
    if "rows" in table:
        say(f"\nRows in all: {table['rows'].sum():,}.")
    if unused:
        say(f"Not switched on by this problem: {', '.join(unused)}.")


def export(
    path: ProblemPath,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A name ending in .lp or .mps.")],
    config: Config = None,
    plugins: Plugins = None,
    preset: Preset = None,
    today: Today = None,
) -> None:
    """Write the model as an LP or MPS file, for any solver."""
    from invdsl.io.errors import InputError
    from invdsl.model.standard import build
    from invdsl.plan.swap import check_writable, write_files

    if file.suffix not in (".lp", ".mps"):
        raise InputError(f"cannot export to {file}: the name must end in .lp or .mps")
    check_writable(file.parent)
    write_files({file: build(*load(path, config, plugins, preset, today)).export})
    say(f"Wrote {file}.")
