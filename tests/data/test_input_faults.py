import pickle

import pandas as pd
import pytest

import invdsl
from invdsl import InputError
from invdsl.data.settings import Settings

DEMAND = "warehouse,product,period,mean"
OPEN = "supplier,warehouse,product,period,quantity\n"


def test_every_fault_is_reported_at_once(refusal):
    error = refusal(
        toml="[model]\nservice_levl = 0.9",
        prices="supplier,product,unit_cost\nA,Tea,-1\n\nC,Tea,2\nB,007,ten\n",
        demand=f"{DEMAND},service_level\nW,Tea,1,5,95\nW,007,1,5,\nW,007,1,6,\n",
    )
    assert {(f.table, f.row, f.column) for f in error.faults} == {
        ("settings", None, "model.service_levl"),
        ("prices", 2, "unit_cost"),
        ("prices", 4, "supplier"),
        ("prices", 5, "unit_cost"),
        ("demand", 2, "service_level"),
        ("demand", 4, "mean"),
    }
    assert "prices, row 5, column unit_cost: 'ten' is not a number" in str(error)
    assert pickle.loads(pickle.dumps(error)).faults == error.faults


def test_a_long_list_is_cut_short_in_print_only(refusal):
    error = refusal(demand=DEMAND + "".join(f"\nW,Tea,{t},x" for t in range(1, 31)))
    assert len(error.faults) == 30
    assert str(error).endswith("demand, column mean: and 20 more")
    assert str(pickle.loads(pickle.dumps(InputError("plain")))) == "plain"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"prices": None}, "prices: the table is missing"),
        ({"demand": DEMAND}, "demand: the table is missing, or has no rows"),
        ({"budgets": "period,budget\n1,5"}, "'budgets.csv'; did you mean 'budget'"),
        ({"suppliers": "supplier,led_time\nA,1\nB,1"}, "did you mean 'lead_time'"),
        ({"suppliers": "supplier,Lead time (weeks)\nA,1\nB,1"}, "did you mean 'lead_time'"),
        ({"demand": f"{DEMAND},stdev\nW,Tea,1,5,1"}, "did you mean 'std'"),
        ({"demand": f"{DEMAND},Mean\nW,Tea,1,5,1"}, "more than once"),
        ({"budget": "period,amount\n1,5"}, "column budget: is missing"),
        ({"demand": f"{DEMAND}\nW,Tea,20270104,5"}, "'20270104' is above the limit of 1000"),
        ({"demand": f"{DEMAND}\nW,Tea,1.5,5"}, "not a whole number"),
        ({"demand": f"{DEMAND}\nW,Tea,0,5"}, "less than 1"),
        ({"demand": f"{DEMAND}\nW,Tea,2027-01-04,5"}, "set a [horizon]"),
        ({"demand": f"{DEMAND}\nW,,1,5"}, "column product: is blank"),
        ({"demand": f"{DEMAND}\nW,#N/A,1,5"}, "spreadsheet error"),
        ({"demand": f"{DEMAND}\nW,Tea,1,1e30"}, "too large"),
        ({"demand": f"{DEMAND}\nW,Tea,1,5\nW,Tea,2,5,5"}, "row 3: has 5 cells"),
        ({"demand": f'{DEMAND}\nW,Tea,1,5\nW,"Tea,2,5'}, "row 3: a quotation mark"),
        ({"demand": "warehouse,product,1,2\nW,Tea,5,x"}, "row 2, column 2: 'x' is not"),
        ({"demand": bytes(range(256))}, "not text"),
        ({"prices": "supplier,product,unit_cost\nA,Tea,1\nA,7,1"}, "did you mean '007'"),
        ({"stock": "warehouse,product\nW,tea"}, "did you mean 'Tea'"),
        ({"products": "product\nTea"}, "unknown product '007': it is not in products"),
        ({"order_costs": "supplier,warehouse,order_cost\nA,X,1"}, "unknown warehouse 'X'"),
        ({"suppliers": "supplier,lead_time_days\nA,3\nB,3"}, "days need the settings [horizon]"),
        ({"suppliers": "supplier,min_order_units,max_order_units\nA,3,2\nB,,"}, "is above max"),
        ({"stock": "warehouse,product,holding_cost\nW,Tea,2%"}, "is a percentage"),
        ({"open_orders": OPEN + "A,W,Tea,0,5"}, "is before period 1"),
        ({"discounts": "supplier,product,from_quantity,unit_cost\nA,007,5,1"}, "prices has no row"),
        ({"transfers": "origin,destination,unit_cost\nW,W,1"}, "same as the origin"),
        ({"toml": "[model\n"}, "not valid TOML"),
        ({"toml": "gap = 0.1"}, "it belongs under [solver]"),
        ({"toml": "[model]\nservice_level = 95"}, "should be less than 1, not 95"),
        ({"toml": "[solver]\ntime_limit = 0"}, "greater than 0"),
        ({"toml": "[horizon]\nstart = 2027-01-04\nperiods = 2"}, "either period_days or period"),
        ({"toml": '[columns]\nproduct = "part"'}, "goes on the left"),
        ({"toml": '[input]\nencoding = "klingon"'}, "text encoding"),
        ({"toml": '[model]\ndistribution = "empirical"'}, "needs a sales table"),
    ],
)
def test_a_fault_names_its_cause(refusal, files, message):
    assert message in str(refusal(**files))


def test_what_is_harmless_is_a_warning(load):
    problem = load(
        prices="supplier,product,unit_cost,note\nA,Tea,0,\nA,Tea,0,\nA,008,1,new\n",
        notes="anything",
    )
    assert problem.data["offered"].values.tolist() == [[True, False], [False, False]]
    assert problem.warnings == (
        "notes.csv: ignored this file, since no table has its name",
        "prices: ignored column 'note'",
        "prices: rows that repeat an earlier row count once: 3",
        "prices: ignored products that no warehouse stocks: 008",
    )


def test_paths_that_are_no_problem(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        invdsl.read(tmp_path / "absent")
    for name, message in (("a.csv", "give the folder"), ("a.xlsx", "cannot be read as a workbook")):
        (tmp_path / name).write_text("a,b")
        with pytest.raises(InputError, match=message):
            invdsl.read(tmp_path / name)


def sized(suppliers, warehouses, products, periods):
    rows = range(max(warehouses, products))
    return invdsl.from_frames(
        suppliers=pd.DataFrame({"supplier": range(suppliers)}),
        prices=pd.DataFrame({"supplier": [0], "product": 0, "unit_cost": 1}),
        demand=pd.DataFrame(
            [(i % warehouses, i % products, periods, 1) for i in rows], columns=DEMAND.split(",")
        ),
    )


def test_size_limits_lie_above_real_use():
    assert sized(48, 70, 976, 9).data["mean"].shape == (70, 976, 9)
    assert sized(100, 1, 1000, 1).data["offered"].shape == (100, 1000)
    with pytest.raises(InputError, match=r"too large: .* 5,000 products x 1,000 periods"):
        sized(1, 5000, 5000, 1000)


def test_a_config_overrides_key_by_key(folder, tmp_path):
    path = folder(toml="[solver]\ngap = 0.1\nseed = 3\n[solver.highs]\na = 1\nb = 2")
    (tmp_path / "c.toml").write_text("[solver]\ngap = 0\n[solver.highs]\nb = 5\n[solver.x]\nc = 1")
    solver = invdsl.read(path, config=tmp_path / "c.toml").settings.solver
    assert (solver.gap, solver.seed) == (0, 3)
    assert solver.options == {"highs": {"a": 1, "b": 5}, "x": {"c": 1}}


def test_updated_settings_are_validated_copies():
    settings = Settings()
    assert settings.updated({"model": {"service_level": "90%"}}).model.service_level == 0.9
    assert settings.model.service_level == 0.95
    with pytest.raises(InputError, match="did you mean 'time_limit'"):
        settings.updated({"solver": {"timelimit": 3}})
