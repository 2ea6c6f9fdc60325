import datetime as dt
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import invdsl
from invdsl.demand import distribution_names, promised_service, requirement, sample


def problem_of(model=None, horizon=None, **tables):
    return invdsl.from_frames(
        suppliers=pd.DataFrame({"supplier": ["S"]}),
        prices=pd.DataFrame({"supplier": "S", "product": ["A"], "unit_cost": 1}),
        settings={"model": model or {}, "horizon": horizon},
        **tables,
    )


def forecast(mean, std=0, product="A", **more):
    periods = range(1, len(mean) + 1)
    return pd.DataFrame(
        {"warehouse": "W", "product": product, "period": periods, "mean": mean, "std": std, **more}
    )


def from_weeks(totals, periods=3, level=0.9, **tables):
    dates = pd.date_range(end="2027-01-25", periods=len(totals), freq="7D")
    return problem_of(
        {"distribution": "empirical", "service_level": level},
        {"start": dt.date(2027, 2, 1), "periods": periods, "period": "week"},
        sales=pd.DataFrame({"date": dates, "product": "A", "quantity": totals}),
        **tables,
    )


def units(problem, service=None):
    return requirement(problem, service).values.ravel().tolist()


def test_normal():
    problem = problem_of(demand=forecast([100] * 3, 10))
    assert units(problem) == [117] * 3
    # Totals: 116.45, 200 + 1.645 * 14.14 = 223.26, 300 + 1.645 * 17.32 = 328.49.
    assert units(problem, "cumulative") == [117, 107, 105]
    relaxed = problem.with_settings(model={"integer": False})
    assert units(relaxed)[0] == pytest.approx(116.44854)
    supplied = problem.data["mean"] + 10
    assert promised_service(problem, supplied).values.ravel() == pytest.approx([0.841345] * 3)


def test_rounding_noise_and_low_levels_add_nothing():
    assert units(problem_of(demand=forecast([0.1, 2.7, 0.2])), "cumulative") == [1, 2, 0]
    assert units(problem_of({"service_level": 0.1}, demand=forecast([1], 10))) == [0]


def test_units_set_aside_are_never_taken_back():
    demand = forecast([100, 0, 30], [10, 0, 0], service_level=[0.99, 0.5, 0.5])
    assert units(problem_of(demand=demand), "cumulative") == [124, 0, 6]


def test_poisson():
    # With mean 2, P(<= 4) = 0.9473 and P(<= 5) = 0.9834; with 4, P(<= 7) = 0.9489.
    problem = problem_of({"distribution": "poisson"}, demand=forecast([2, 2, 0]))
    assert (units(problem), units(problem, "cumulative")) == ([5, 5, 0], [5, 3, 0])
    promised = promised_service(problem, requirement(problem)).values.ravel()
    assert promised == pytest.approx([0.9834, 0.9834, 1], abs=1e-4)


def test_negative_binomial():
    # Mean 1 and variance 2 is geometric: P(> k) = 2^-(k+1); for two periods, (k+3) 2^-(k+2).
    model = {"distribution": "negative_binomial"}
    problem = problem_of(model, demand=forecast([1, 1], 2**0.5))
    assert (units(problem), units(problem, "cumulative")) == ([4, 4], [4, 2])
    assert units(problem_of(model, demand=forecast([2], 0.5))) == [5]  # Poisson at the least


def test_auto_chooses_for_each_item():
    demand = pd.concat([forecast([30], 10), forecast([2], 1.4, "B"), forecast([2], 3, "C")])
    names = distribution_names(problem_of({"distribution": "auto"}, demand=demand))
    assert names.values.tolist() == [["normal", "poisson", "negative_binomial"]]


@pytest.mark.parametrize("seed", range(5))
def test_empirical_against_every_combination(seed):
    totals = np.random.default_rng(seed).choice([0, 0, 0, 1, 2, 7, 30], 10).tolist()
    problem = from_weeks(totals)
    ranked = [sorted(map(sum, itertools.product(totals, repeat=n))) for n in (1, 2, 3)]
    expected = [sums[len(sums) * 9 // 10 - 1] for sums in ranked]
    assert units(problem) == [expected[0]] * 3
    assert np.cumsum(units(problem, "cumulative")).tolist() == expected
    promised = promised_service(problem, requirement(problem, "cumulative"), "cumulative")
    shares = [np.mean(np.array(sums) <= q) for sums, q in zip(ranked, expected, strict=True)]
    assert promised.values.ravel() == pytest.approx(shares)


def test_empirical_follows_a_forecast_and_needs_variation():
    # The totals have mean 2 and std 2, and the largest lies 1.5 std above the mean.
    assert units(from_weeks([1, 1, 1, 5], 1, demand=forecast([20], 4))) == [26]
    assert units(from_weeks([1, 1, 1, 5], 1, demand=forecast([20]).drop(columns="std"))) == [23]
    assert units(from_weeks([3, 3, 3, 3])) == [3, 3, 3]


def test_frozen_distributions():
    demand = pd.concat([forecast([1, 1]), forecast([1, 1], product="B"), forecast([9, 9], 0, "C")])
    own = pd.DataFrame(
        {"product": ["A", "B"], "distribution": [stats.expon(scale=10), stats.randint(1, 7)]}
    )
    problem = problem_of({"integer": False}, demand=demand, distributions=own)
    assert problem.data["mean"].values.ravel().tolist() == [10, 10, 3.5, 3.5, 9, 9]
    assert units(problem) == pytest.approx([10 * np.log(20)] * 2 + [6, 6, 9, 9])
    # Two exponentials are a gamma, whose 95% point is 47.439; two dice exceed 10 in 3 of 36.
    totals = requirement(problem, "cumulative").sum("period").values.ravel()
    assert totals == pytest.approx([47.439, 11, 18], abs=0.07)
    again = invdsl.from_frames(
        pickle.loads(pickle.dumps(problem)).tables, settings=problem.settings
    )
    assert units(again) == units(problem)


def quantiles(points, periods=(1, 2)):
    rows = [("W", "A", t, *point) for t in periods for point in points]
    return pd.DataFrame(rows, columns=["warehouse", "product", "period", "probability", "quantity"])


def test_a_table_of_quantiles():
    problem = problem_of(quantiles=quantiles([(1, 100), (0, 0), ("50%", 50)]))
    assert problem.data["std"].values.ravel() == pytest.approx([100 / 12**0.5] * 2)
    assert units(problem) == [95, 95]
    # Two uniforms exceed 200 - x with probability x^2 / 20000, so x = 31.6.
    assert units(problem, "cumulative") == [95, 169 - 95]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"quantiles": quantiles([(0.5, 5), (0.9, 9)])}, "reaches only 0.9"),
        ({"quantiles": quantiles([(0.5, 5), (1, 4)])}, "less than that of a lower"),
        ({"quantiles": quantiles([(1, 5)], [2])}, "period 1, has no row"),
        ({"distributions": pd.DataFrame({"distribution": ["gamma"]})}, "not a frozen"),
        ({"distributions": pd.DataFrame({"distribution": [stats.gamma]})}, "must be frozen"),
        ({"distributions": pd.DataFrame({"distribution": [stats.cauchy()]})}, "finite mean"),
    ],
)
def test_faulty_distributions(tables, message):
    with pytest.raises(invdsl.InputError, match=message):
        problem_of(demand=forecast([1, 1]), **tables)


def every_distribution():
    demand = forecast([6, 9, 4], [4, 6, 3])
    for name in ("normal", "poisson", "negative_binomial"):
        yield problem_of({"distribution": name, "service_level": 0.9}, demand=demand)
    yield from_weeks([0, 3, 1, 0, 9, 2, 0, 4, 1, 1, 0, 14])
    own = pd.DataFrame({"distribution": [stats.lognorm(0.5, scale=20)]})
    yield problem_of({"service_level": 0.9}, demand=demand, distributions=own)


@pytest.mark.parametrize("service", ["period", "cumulative"])
def test_simulated_demand_keeps_the_promise(service):
    for problem in every_distribution():
        demand, supplied = sample(problem, 1, 20_000)[:, 0], requirement(problem, service)
        short = demand - supplied.values.ravel()
        met = ((short.cumsum(axis=1) if service == "cumulative" else short) <= 0).mean(axis=0)
        promised = promised_service(problem, supplied, service).values.ravel()
        assert (promised >= 0.9).all()
        assert met == pytest.approx(promised, abs=0.01)


def test_samples_are_seeded_and_come_in_chunks():
    demand = pd.concat([forecast([5, 6]), forecast([2, 2], 3, "B").assign(warehouse="V")])
    problem = problem_of({"distribution": "auto"}, demand=demand)
    draws = sample(problem, np.random.default_rng(0), 5000)
    assert draws.mean(axis=0).ravel() == pytest.approx([5, 6, 0, 0, 0, 0, 2, 2], abs=0.15)
    assert np.array_equal(draws, sample(problem, 0, 5000))
    assert sample(problem, 0, 1, slice(0, 2)).tolist() == [[[5, 6], [0, 0]]]
