import numpy as np
import pandas as pd
import pytest

import invdsl
from benchmarks.catalogue import catalogue
from benchmarks.generate import main
from benchmarks.instance import Instance
from benchmarks.shops import parts, till, weekly
from benchmarks.synthetic import Size, synthetic
from benchmarks.variants import RULES, VARIANTS, varied

SMALL = Size(products=6, warehouses=2, suppliers=3, periods=4, items=8, offers=12)
BLOCKS = {
    "packs": "pack_size",
    "mixed_packs": "pack_size",
    "min_quantities": "min_quantity",
    "free_shipping": "order_cost_waiver",
    "offer_lead_times": "ordering",
}


@pytest.fixture(scope="module")
def small():
    return synthetic(SMALL, "tight")


@pytest.mark.parametrize(
    ("size", "others", "binaries"),
    [(1, 1937, 40), (2, 4199, 72), (5, 124_080, 1080), (6, 290_394, 1944), (7, 571_480, 3024)],
)
def test_variable_counts_match_the_papers_table_6(size, others, binaries):
    model = invdsl.build(synthetic(size, longest_lead=1).problem())
    live = {name: int((getattr(model, name).labels >= 0).sum()) for name in "xidb"}
    assert (live["x"] + live["i"] + live["d"], live["b"]) == (others, binaries)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_changes_the_problem_and_leaves_it_feasible(small, name):
    instance = varied(small, name)
    problem = instance.problem()
    assert instance.blocks or not problem.data.equals(small.problem().data)
    plan = invdsl.solve(problem, instance.formulation, method="direct", gap=1, threads=1)
    assert plan.status == "optimal"
    if name in RULES:
        assert BLOCKS.get(name, name) in plan.blocks


def test_a_short_budget_leaves_no_plan(small):
    plan = invdsl.solve(varied(small, "short_budget").problem(), method="direct", threads=1)
    assert plan.status == "infeasible"


def test_a_catalogue_has_three_offers_for_two_products():
    data = varied(catalogue(40, 7), "discounts").problem().data
    assert (data.offered.sum(), data.stocked.sum(), data.sizes["tier"]) == (60, 120, 2)


@pytest.mark.parametrize(("kind", "periods"), [(parts, 6), (weekly, 8), (till, 8)])
def test_a_shop_is_two_sheets_that_are_read_whole(kind, periods):
    instance = kind(9, 2)
    problem = instance.problem()
    assert (set(instance.tables), len(problem.skipped)) == ({"items", "sales"}, 0)
    assert (problem.data.offered.sum(), problem.data.sizes["period"]) == (12, periods)
    assert problem.data["mean"].sum() > 0


def test_most_months_of_a_part_have_no_sale():
    assert 0.2 < len(parts(300).tables["sales"]) / (300 * 51) < 0.35


def test_another_currency_scales_the_optimum():
    base = synthetic(Size(4, 1, 2, 3, 4, 6))
    first, second = (
        invdsl.solve(instance.problem(), method="direct", gap=0, threads=1).objective
        for instance in (base, varied(base, "currency_x4000"))
    )
    assert second == pytest.approx(4000 * first)


def test_a_seed_gives_one_problem_and_regimes_only_move_its_limits(small):
    again, loose, other = (
        synthetic(SMALL, "tight"),
        synthetic(SMALL, "loose"),
        synthetic(SMALL, seed=2),
    )
    assert again.problem().data.equals(small.problem().data)
    pd.testing.assert_frame_equal(loose.tables["demand"], small.tables["demand"])
    assert (loose.problem().data.capacity > small.problem().data.capacity).all()
    assert not np.array_equal(other.tables["demand"]["mean"], small.tables["demand"]["mean"])


def test_the_command_writes_sizes_and_varies_folders(tmp_path, capsys):
    base, packed = str(tmp_path / "base"), str(tmp_path / "packed")
    main(["1", base, "--scale", "3"])
    main([base, packed, "--variant", "packs", "--variant", "closures"])
    data = Instance.read(tmp_path / "packed").problem().data
    assert (data.sizes["warehouse"], data.stocked.sum(), data.pack_size.max()) == (6, 447, 12)
    assert data["mean"].equals(invdsl.read(base).data["mean"])
    for arguments, message in (([base, base], "overwrite"), (["1", packed], "closures.csv")):
        with pytest.raises(SystemExit):
            main(arguments)
        assert message in capsys.readouterr().err
