"""Write a synthetic problem, or a variant of any problem, as a folder.

python -m benchmarks.generate 7 size7 --regime tight --seed 2
python -m benchmarks.generate catalogue wide --products 50000 --suppliers 1000
python -m benchmarks.generate shop shop-in-packs --variant packs
"""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path

import invdsl
from benchmarks.catalogue import catalogue
from benchmarks.instance import Instance
from benchmarks.shops import parts, till, weekly
from benchmarks.synthetic import REGIMES, SIZES, synthetic
from benchmarks.variants import ALL, varied

KINDS: dict[str, Callable[..., Instance]] = {
    each.__name__: each for each in (catalogue, parts, weekly, till)
}


def _listed(title: str, functions: Mapping[str, Callable[..., Instance]]) -> str:
    lines = (f"  {name:21}{function.__doc__}" for name, function in functions.items())
    return "\n".join([f"{title}:", *lines])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.generate",
        description=__doc__,
        epilog=f"{_listed('kinds', KINDS)}\n\n{_listed('variants', ALL)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("source", help=f"a size ({', '.join(SIZES)}), a kind, or a problem to vary")
    parser.add_argument("folder", type=Path, help="where to write")
    parser.add_argument("--regime", choices=REGIMES, help="how tight a size's limits are (retail)")
    parser.add_argument("--scale", type=int, help="multiplies a size's warehouses")
    parser.add_argument("--products", type=int, help="how many a kind has")
    parser.add_argument("--suppliers", type=int, help="how many a kind has")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--variant", choices=ALL, action="append", default=[], metavar="NAME", help="see below"
    )
    return parser


def main(arguments: list[str] | None = None) -> None:
    parser = _parser()
    given = parser.parse_args(arguments)
    counts = {k: n for k in ("products", "suppliers") if (n := getattr(given, k)) is not None}
    if given.seed < 0 or any(n is not None and n < 1 for n in (given.scale, *counts.values())):
        parser.error(
            "--seed must be at least 0, and --scale, --products and --suppliers at least 1"
        )
    if (given.regime or given.scale) and given.source not in SIZES:
        parser.error(f"--regime and --scale need a size: {', '.join(SIZES)}")
    if counts and given.source not in KINDS:
        parser.error(f"--products and --suppliers need a kind: {', '.join(KINDS)}")
    try:
        if given.source in SIZES:
            instance = synthetic(
                given.source, given.regime or "retail", given.seed, given.scale or 1
            )
        elif given.source in KINDS:
            instance = KINDS[given.source](seed=given.seed, **counts)
        elif Path(given.source).resolve() == given.folder.resolve():
            parser.error("this would overwrite the problem; choose another folder")
        else:
            instance = Instance.read(Path(given.source))
        instance = varied(instance, *given.variant, seed=given.seed)
        instance.write(given.folder)
    except (invdsl.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")
    plugin = " Solve it with --plugin benchmarks/blocks.py." * bool(instance.blocks)
    print(f"Wrote {given.folder}.{plugin}")


if __name__ == "__main__":
    main()
