"""Every method agrees with an independent model that has no big-M, on problems with random blocks.

INVDSL_RANDOM_CASES sets how many are drawn, and INVDSL_RANDOM_FIRST the first seed.
"""

import os

import pytest
from random_blocks import Reference, draw_case, draw_shop, for_invdsl, without_big_ms

import invdsl

FIRST = int(os.environ.get("INVDSL_RANDOM_FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("INVDSL_RANDOM_CASES", "12")))


def outcome(model, method):
    try:
        plan = invdsl.solve(model, method=method, gap=0, threads=1, time_limit=120)
    except invdsl.ModelError as error:
        return "unbounded" if "without limit" in str(error) else str(error)
    assert not [note for note in plan.notes if "error" in note or "discarded" in note]
    assert plan.status != "infeasible" or plan.explanation
    return plan.objective if plan.status == "optimal" else plan.status


@pytest.mark.parametrize("seed", SEEDS)
def test_every_method_proves_the_optimum(seed):
    case = draw_case(seed)
    if (expected := Reference(case).solve()) is None:
        pytest.skip("the independent model was not solved")
    assert_every_method_gives(expected, invdsl.build(*for_invdsl(case)))


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_big_ms_and_methods_hold_under_priced_service_and_lead_times(seed):
    model = invdsl.build(*for_invdsl(draw_shop(seed)))
    if (expected := without_big_ms(model)) is None:
        pytest.skip("the model without big-Ms was not solved")
    assert_every_method_gives(expected, model)


def assert_every_method_gives(expected, model):
    methods = ("direct", "warm", "auto", "lagrangian")
    found = {method: outcome(model, method) for method in methods}
    assert found == pytest.approx(dict.fromkeys(methods, expected), abs=2e-3)
