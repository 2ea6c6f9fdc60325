"""Draw docs/scaling.png from the table of sizes in docs/performance.md.

python -m benchmarks.plot
"""

from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"


def columns() -> dict[str, list[float]]:
    """The page's first table, by header. A time that missed its gap counts as it stands."""
    lines = (DOCS / "performance.md").read_text("utf-8").partition("\n| size")[2].splitlines()
    headers, _, *rows = (line.strip(" |").split(" | ") for line in lines[: lines.index("")])
    return {
        header: [float(row[k].split()[0].replace(",", "")) for row in rows]
        for k, header in enumerate(headers, 1)
    }


def main() -> None:
    table, figure = columns(), Figure((6.4, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="variables", ylabel="seconds", xscale="log", yscale="log")
    paper = "the paper (its data and machine, to 0.0008%)"
    axes.plot(table["variables"], table["the paper"], "s--", color="grey", label=paper)
    for regime in ("loose", "retail", "tight"):
        axes.plot(table["variables"], table[regime], "o-", label=f"invdsl, {regime}, to 0.02%")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(DOCS / "scaling.png", dpi=110)


if __name__ == "__main__":
    main()
