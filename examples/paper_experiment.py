"""The experiment of Barrera-Sánchez and García-Cáceres (Logistics 2025, 9, 128), on synthetic data.

    python examples/paper_experiment.py --out experiment [--causes]

It plans 122 products in 2 warehouses over 72 days, at 10 service levels and in 3, 4 and 6
periods, and writes the paper's Table 4 and Figures A1 to A3. See docs/paper-experiment.md.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import invdsl

DAYS, PRODUCTS, ITEMS, SUPPLIERS = 72, 122, 221, 6
LEVELS = [percent / 100 for percent in range(50, 100, 5)]
PERIODS = [3, 4, 6]


def retailer(seed: int = 0) -> invdsl.Problem:
    """A synthetic retailer, day by day. As in the paper, a product sells under one unit a day."""
    rng = np.random.default_rng(seed)
    products = pd.DataFrame(
        {
            "product": [f"P{number:03}" for number in range(1, PRODUCTS + 1)],
            "supplier": [f"S{number % SUPPLIERS + 1}" for number in range(PRODUCTS)],
            "unit_cost": rng.lognormal(np.log(40), 0.7, PRODUCTS).round(2),
            "volume": rng.lognormal(np.log(0.02), 0.5, PRODUCTS).round(4),
        }
    )
    second = products.iloc[np.sort(rng.permutation(PRODUCTS)[: ITEMS - PRODUCTS])]
    items = pd.concat([products.assign(warehouse="W1"), second.assign(warehouse="W2")])
    rate = rng.lognormal(np.log(0.3), 0.7, ITEMS).clip(max=0.99)
    items = items.assign(
        mean=rate,
        std=np.sqrt(rate * rng.uniform(1, 2, ITEMS)),
        initial_stock=np.floor(rate * rng.uniform(0, 12, ITEMS)),
        safety_stock=np.floor(rate * 3),
        holding_cost=items["unit_cost"] * 0.25 / 365,
    )
    days = pd.DataFrame({"period": range(1, DAYS + 1)})
    suppliers = pd.DataFrame(
        {
            "supplier": products["supplier"].unique(),
            "lead_time_days": rng.integers(3, 13, SUPPLIERS),
            "payment_term_days": rng.choice([15, 30, 45], SUPPLIERS),
            "min_order_value": rng.choice([500, 1000, 2000], SUPPLIERS),
        }
    )
    room = (items["mean"] * items["volume"]).groupby(items["warehouse"]).sum()
    keys = ["warehouse", "product"]
    return invdsl.from_frames(
        products=products[["product", "volume"]],
        warehouses=(DAYS * room).rename("capacity").reset_index(),
        suppliers=suppliers,
        prices=products[["supplier", "product", "unit_cost"]],
        order_costs=suppliers[["supplier"]].assign(order_cost=rng.integers(60, 200, SUPPLIERS)),
        stock=items[[*keys, "initial_stock", "safety_stock", "holding_cost"]],
        demand=items[[*keys, "mean", "std"]].merge(days, how="cross"),
        budget=days.assign(budget=6 * (items["mean"] * items["unit_cost"]).sum()),
        settings={
            "model": {"service": "period", "pre_horizon": 12},
            "horizon": {"start": "2024-04-01", "periods": DAYS, "period": "day"},
        },
    )


def figures(costs: pd.DataFrame, out: Path) -> None:
    """Figures A1 to A3, from the costs by service level and periods."""
    by_level, by_periods, both = (Figure((6.4, 4.2), layout="constrained") for _ in range(3))
    levels, thousands, cost = costs.index * 100, costs / 1000, "total cost (thousands)"

    axes = by_level.add_subplot(xlabel="service level (%)", ylabel=cost)
    axes.plot(levels, thousands, marker="o", label=[f"{n} periods" for n in costs.columns])
    axes.legend()

    axes = by_periods.add_subplot(xlabel="periods in 72 days", ylabel=cost, xticks=costs.columns)
    axes.plot(costs.columns, thousands.T, marker="o", label=[f"{level:g}%" for level in levels])
    axes.legend(title="service level", loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)

    axes = both.add_subplot(projection="3d", xlabel="service level (%)", ylabel="periods")
    axes.plot_surface(*np.meshgrid(levels, costs.columns), thousands.T.to_numpy(), cmap="viridis")
    axes.set(zlabel=cost, yticks=costs.columns)
    axes.view_init(elev=22, azim=-128)

    for name, figure in (("a1", by_level), ("a2", by_periods), ("a3", both)):
        figure.savefig(out / f"figure_{name}.png", dpi=110)


def causes(problem: invdsl.Problem, out: Path, **options: object) -> pd.DataFrame:
    """The rise in cost from 3 to 6 periods, with and without the per-period rule and rounding."""
    tables = {}
    for service in ("period", "cumulative"):
        for units, integer in (("whole", True), ("fractional", False)):
            variant = problem.with_settings(model={"service": service, "integer": integer})
            vary = {"service_level": [0.5, 0.95], "periods": [3, 6]}
            table = invdsl.sweep(variant, vary, out=out / f"{service}-{units}", **options)
            tables[service, units] = table.pivot(
                index="service_level", columns="periods", values="objective"
            )
    costs = pd.concat(tables, names=["rule", "units"]).sort_index(level=2, sort_remaining=False)
    return costs.assign(rise=costs[6] - costs[3], percent=100 * (costs[6] / costs[3] - 1))


def show_progress(done: int, total: int) -> None:
    print(f"\r{done} of {total} plans", end="\n" * (done == total), file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, default=Path("experiment"), help="a folder")
    parser.add_argument("--causes", action="store_true", help="also split the rise by its causes")
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic data")
    parser.add_argument("--workers", type=int, help="runs at a time (default: one for each core)")
    parser.add_argument("--scheduler", help="the address of a Dask cluster")
    args = parser.parse_args()
    options = {"workers": args.workers, "scheduler": args.scheduler, "progress": show_progress}

    problem = retailer(args.seed)
    vary = {"service_level": LEVELS, "periods": PERIODS}
    table = invdsl.sweep(problem, vary, out=args.out, **options)
    costs = table.pivot(index="service_level", columns="periods", values="objective")
    costs.round(2).to_csv(args.out / "table_4.csv")
    figures(costs, args.out)
    print("Table 4: total cost", costs.to_string(float_format="{:,.0f}".format), sep="\n")
    print(f"The widest proven gap is {table['gap'].max():.4%}.")
    if args.causes:
        split = causes(problem, args.out / "causes", **options)
        split.round(2).to_csv(args.out / "causes.csv")
        print("\nFrom 3 to 6 periods", split.to_string(float_format="{:,.1f}".format), sep="\n")
    print(f"Wrote the table, the figures and report.html to {args.out}.")


if __name__ == "__main__":
    main()
