"""Write a synthetic problem, or a variant of any problem, as a folder.

python -m benchmarks.generate 7 size7 --regime tight --seed 2
python -m benchmarks.generate shop shop-in-packs --variant packs
"""

import argparse
from pathlib import Path

import invdsl
from benchmarks.instance import Instance
from benchmarks.synthetic import REGIMES, SIZES, synthetic
from benchmarks.variants import VARIANTS, varied


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.generate",
        description=__doc__,
        epilog="variants:\n" + "\n".join(f"  {n:21}{v.__doc__}" for n, v in VARIANTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("source", help=f"a size ({', '.join(SIZES)}), or a problem to vary")
    parser.add_argument("folder", type=Path, help="where to write")
    parser.add_argument("--regime", choices=REGIMES, help="how tight the limits are (retail)")
    parser.add_argument("--scale", type=int, help="multiplies the warehouses")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--variant", choices=VARIANTS, action="append", default=[], metavar="NAME", help="see below"
    )
    given = parser.parse_args(arguments)
    if given.seed < 0 or (given.scale is not None and given.scale < 1):
        parser.error("--seed must be at least 0, and --scale at least 1")
    try:
        if given.source in SIZES:
            instance = synthetic(
                given.source, given.regime or "retail", given.seed, given.scale or 1
            )
        elif given.regime or given.scale:
            parser.error(f"--regime and --scale need a size: {', '.join(SIZES)}")
        elif Path(given.source).resolve() == given.folder.resolve():
            parser.error("this would overwrite the problem; choose another folder")
        else:
            instance = Instance.read(Path(given.source))
        instance = varied(instance, *given.variant, seed=given.seed)
        instance.write(given.folder)
    except (invdsl.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")
    plugin = " Solve it with --plugin benchmarks/blocks.py." * instance.needs_plugin
    print(f"Wrote {given.folder}.{plugin}")


if __name__ == "__main__":
    main()
