import datetime as dt
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import invdsl
from invdsl import InputError, Parameter

INF = np.inf
WEEKS = '[horizon]\nstart = 2027-01-04\nperiods = 2\nperiod = "week"\n'
TWO_SHOPS = "warehouse,product,period,mean\nW,Tea,1,5\nV,Tea,2,6\nW,007,2,7\n"


def values(problem, name):
    return problem.data[name].values.tolist()


def test_defaults_fill_everything_but_the_budget_before(load):
    problem = load()
    assert problem.warnings == ()
    assert values(problem, "product") == ["Tea", "007"]
    assert values(problem, "unit_cost") == [[10, 0], [12, 1250.5]]
    assert values(problem, "offered") == [[True, False], [True, True]]
    assert values(problem, "mean") == [[[5, 6], [0, 7]]]
    assert values(problem, "budget") == [INF, INF]
    assert values(problem, "pack_size") == [[1, 1], [1, 1]]
    assert problem.data["lead_time"].dtype == np.int64
    assert [name for name, v in problem.data.items() if v.isnull().any()] == ["budget_before"]
    assert problem.calendar is None


def test_an_array_has_the_keys_of_its_table(load):
    problem = load(prices="period,product,supplier,unit_cost\n1,Tea,A,3\n2,007,B,4\n")
    assert problem.data["unit_cost"].dims == ("supplier", "product", "period")
    assert values(problem, "unit_cost") == [[[3, 0], [0, 0]], [[0, 0], [0, 4]]]
    assert problem.data["order_cost"].dims == ("supplier",)


def test_demand_falls_back_on_stock_and_settings(load):
    problem = load(
        toml="[model]\nservice_level = 0.9",
        stock="warehouse,product,safety_stock\nW,Tea,2\nW,007,3\n",
        demand="warehouse,product,period,mean,service_level,safety_stock\n"
        "W,Tea,1,5,0.99,0\nW,Tea,2,5,,\nV,Tea,2,5,,4\n",
    )
    assert values(problem, "stocked") == [[True, True], [True, False]]
    assert values(problem, "safety_stock") == [[[0, 2], [3, 3]], [[0, 4], [0, 0]]]
    assert values(problem, "service_level")[0][0] == [0.99, 0.9]
    other = problem.with_settings(model={"service_level": 0.8})
    assert values(other, "service_level")[0][0] == [0.99, 0.8]


def test_missing_rows_take_defaults_with_a_warning(load):
    problem = load(
        demand=TWO_SHOPS,
        suppliers="supplier,warehouse,lead_time\nA,W,2\nA,V,1\nB,W,3\n",
        budget="period,budget\n0,40\n2,50\n",
    )
    assert values(problem, "lead_time") == [[2, 1], [3, 0]]
    assert values(problem, "budget") == [INF, 50]
    assert values(problem, "budget_before") == 40
    assert problem.warnings == (
        "suppliers: without a row, the default terms apply to supplier B, warehouse V",
        "budget: without a row, there is no limit in period 1",
    )


def test_open_orders_add_up_and_their_bills_stay_in_the_plan(load):
    problem = load(
        suppliers="supplier,lead_time,payment_term\nA,1,0\nB,0,0\n",
        open_orders="supplier,warehouse,product,period,quantity,unpaid,payment_period\n"
        "A,W,Tea,1,3,1,\nA,W,Tea,1,3,2,1\nB,W,Tea,1,4,4,-3\nB,W,007,5,9,8,\nB,W,007,0,0,16,9\n",
    )
    assert values(problem, "open_quantity") == [[[10, 0], [0, 0]]]
    assert values(problem, "unpaid") == [1 + 4, 2, 8 + 16]
    from_arrival = problem.with_settings(model={"credit_from": "arrival"})
    assert values(from_arrival, "unpaid") == [4, 1 + 2, 8 + 16]


def test_closures_discounts_and_transfers(load):
    problem = load(
        demand=TWO_SHOPS,
        closures="supplier,period\nB,2\nA,-1\n",
        discounts="supplier,product,from_quantity,unit_cost\nB,Tea,50,9\nA,Tea,5,8\nB,Tea,20,11\n",
        transfers="origin,destination,unit_cost,lead_time\nV,W,0.5,1\n",
    )
    assert values(problem, "order_period") == [-1, 2]
    assert values(problem, "closed") == [[True, False], [False, True]]
    assert values(problem, "tier_from") == [[[5, INF], [INF, INF]], [[20, 50], [INF, INF]]]
    assert values(problem, "tier_cost") == [[[8, 0], [0, 0]], [[11, 9], [0, 0]]]
    assert values(problem, "route") == [[False, False], [True, False]]
    assert values(problem, "transfer_cost") == [[0, 0], [0.5, 0]]
    assert values(problem, "transfer_lead_time") == [[0, 0], [1, 0]]


def test_days_round_to_the_safe_side_and_follow_the_horizon(load):
    problem = load(
        toml=WEEKS, suppliers="supplier,lead_time_days,payment_term_days\nA,8,13\nB,7,14"
    )
    assert (values(problem, "lead_time"), values(problem, "payment_term")) == ([2, 1], [1, 2])
    longer = problem.with_settings(horizon={"period_days": 14})
    assert (values(longer, "lead_time"), values(longer, "payment_term")) == ([1, 1], [0, 1])


def test_months_are_calendar_months(load):
    problem = load(
        toml='[horizon]\nstart = 2027-01-31\nperiods = 2\nperiod = "month"',
        suppliers="supplier,lead_time_days,payment_term_days\nA,28,31\nB,30,30",
    )
    days = [str(problem.calendar.start(t)) for t in (-1, 0, 1, 2, 14)]
    assert days == ["2026-11-30", "2026-12-31", "2027-01-31", "2027-02-28", "2028-02-29"]
    assert problem.calendar.period_of(dt.date(2027, 2, 27)) == 1
    # February leaves only 28 days for a delivery, and January lasts longer than 30 of credit.
    assert (values(problem, "lead_time"), values(problem, "payment_term")) == ([1, 2], [1, 0])


def test_dates_stand_for_periods(load, refusal):
    problem = load(
        toml=WEEKS,
        demand="warehouse,product,date,mean\nW,Tea,2027-01-11,5\n",
        closures="supplier,period\nA,2027-01-06\n",
        open_orders="supplier,warehouse,product,period,quantity\nA,W,Tea,2027-01-06,3\n",
    )
    assert values(problem, "mean") == [[[0, 5]]]
    assert values(problem, "order_period") == [1]
    assert values(problem, "open_quantity") == [[[0, 3]]]
    daily = "warehouse,product,date,mean\nW,Tea,2027-01-04,5\nW,Tea,2027-01-05,5\n"
    assert "is not the first day of a period" in str(refusal(toml=WEEKS, demand=daily))


def test_tables_and_pickles_give_the_same_problem(load):
    problem = load(
        toml=WEEKS + '[columns]\nsku = "product"\nproduct = "ignore"\nlead_time = "lead_time_days"',
        prices="supplier,sku,product,unit_cost\nA,Tea,Green tea,1\n",
        demand="warehouse,sku,1,2\nW,Tea,5,\n",
    )
    again = invdsl.from_frames(problem.tables, settings=problem.settings)
    assert values(problem, "product") == ["Tea"]
    assert again.data.identical(problem.data)
    assert pickle.loads(pickle.dumps(problem)).with_settings(model={}).data.identical(problem.data)
    demand = problem.tables["demand"]
    demand.loc[0, "mean"] = 9
    assert problem.tables["demand"]["mean"].tolist() == [5]


def test_frames_of_any_dtype():
    problem = invdsl.from_frames(
        {"suppliers": pd.DataFrame({"lead_time": [1]}, index=pd.Index([7], name="supplier"))},
        prices=pd.DataFrame(
            {"supplier": [7.0], "product": pd.Categorical(["x"]), "unit_cost": "2"}
        ),
        demand=pd.DataFrame(
            {
                "warehouse": "W",
                "product": pd.array(["x", "x"], "string"),
                "period": [1, 2],
                "mean": np.float32([0.1, 3]),
                "std": pd.array([1, None], "Int64"),
            }
        ),
    )
    assert values(problem, "supplier") == ["7"]
    assert (values(problem, "mean"), values(problem, "std")) == ([[[0.1, 3]]], [[[1, 0]]])


def test_parameters_load_from_extra_columns(load):
    problem = load(suppliers="supplier,CO2 share\nA,40%\nB,\n")
    assert problem.warnings == ("suppliers: ignored column 'CO2 share'",)
    wanted = [Parameter("co2_share", "suppliers", 1), Parameter("weight", "products", 2)]
    loaded = problem.with_parameters(wanted)
    assert (values(loaded, "co2_share"), values(loaded, "weight")) == ([0.4, 1], [2, 2])
    assert loaded.warnings == ()
    assert loaded.with_parameters([*wanted, Parameter("pack_size", "prices")]) is loaded


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (Parameter("docks", "suppliers", 0, maximum=2), "row 3, column docks: '2.5' is above"),
        (Parameter("docks", "suppliers", 0, whole=True), "'2.5' is not a whole number"),
        (Parameter("gates", "suppliers"), "column gates: is missing"),
        (Parameter("weight", "products"), "needs a value for product Tea"),
        (Parameter("weight", "product"), "did you mean 'products'"),
        (Parameter("volume", "stock"), "already in use"),
    ],
)
def test_parameters_are_validated(load, parameter, message):
    with pytest.raises(InputError, match=message):
        load(suppliers="supplier,docks\nA,1\nB,2.5\n").with_parameters([parameter])


def test_clean_csv_needs_no_slow_imports(folder):
    code = (
        "import sys, invdsl.data.settings; assert not {'pandas', 'xarray'} & set(sys.modules);"
        "import invdsl.loading; assert 'charset_normalizer' not in sys.modules;"
        "invdsl.demand.requirement(invdsl.read(sys.argv[1]));"
        "print({'scipy.stats', 'python_calamine', 'xlsxwriter'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, folder()], capture_output=True, text=True)
    assert run.stdout == "set()\n", run.stderr
