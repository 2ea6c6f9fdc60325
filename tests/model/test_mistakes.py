"""A modeler's mistake gets a message that names the block and the cause."""

import re

import numpy as np
import pytest

import invdsl
from invdsl import STANDARD, Formulation, ModelError, Parameter
from tiny_shop import shop


@pytest.fixture(scope="module")
def problem():
    return shop([0, 4, 4], terms={"lead_time": 2})  # nothing can arrive in period 1


def used_twice(m):
    m.constrain("cap", m.d <= 9)
    m.constrain("cap", m.d <= 8)


def added_after_reading(m):
    m.total("payments")
    m.contribute("arrivals", m.d)
    m.contribute("value", m.x)


MISTAKES = {
    "cannot sum over prodct": lambda m: m.sum(m.x, "prodct"),
    "no dimension, variable or label 'prodct'": lambda m: m.x.sel(prodct="P"),
    "no dimension 'week'": lambda m: m.variable("y", ["week"]),
    "unexpected dimension product": lambda m: m.sum(m.b, weight=m.data.unit_cost),
    "expected the dimensions (warehouse, product, period)": lambda m: m.contribute("arrivals", m.x),
    "no such supplier": lambda m: m.x.sel(supplier="Z"),
    "m.i has a period 0": lambda m: m.i <= m.data.safety_stock,
    "no parameter 'unit_cots': did you mean 'unit_cost'?": lambda m: m.data.unit_cots,
    'write m.data["mean"]': lambda m: m.d >= m.data.mean,
    "did you mean 'arrivals'?": lambda m: m.total("arivals"),
    "'cap' is already used by block 'mine'": used_twice,
    "variable 'x' already exists": lambda m: m.variable("x", []),
    "'period' is reserved": lambda m: m.variable("period", []),
    "'cap' produces no rows": lambda m: m.constrain("cap", m.x.sel(period=1) <= 3),
    "must compare variables": lambda m: m.constrain("cap", m.data.volume <= 3),
    "true or false": lambda m: m.constrain("cap", m.d <= 3, where=m.data.volume),
    "no field 'supplier'": lambda m: m.constrain("cap", m.d <= 3, wording="{supplier}"),
    "pass it to m.constrain": lambda m: m.d <= 3,
    "got a comparison": lambda m: m.cost("fee", m.d <= 3),
    "not linear": lambda m: m.cost("fee", m.x * m.x),
    "infinite or missing": lambda m: m.cost("fee", m.sum(m.b, weight=m.data.max_order_value)),
    "missing bound": lambda m: m.variable("y", [], upper=np.nan),
    "finite number of units": lambda m: m.allow(np.inf),
    "whole periods": lambda m: m.pay_in(1.5),
    "the switch is by supplier": lambda m: m.only_if("on", m.d, m.b),
    "every plan has a table": lambda m: m.report("inventory", units=m.d),
    "its column 'bought'": lambda m: m.report("units", used=m.d, bought=m.x),
    "has already read": added_after_reading,
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_inside_a_block(problem, message):
    mine = invdsl.block(name="mine")(MISTAKES[message])
    with pytest.raises(ModelError, match=f"^block 'mine': .*{re.escape(message)}"):
        invdsl.build(problem, Formulation([mine]))


def test_the_message_gives_the_line(problem):
    line = used_twice.__code__.co_firstlineno + 2
    with pytest.raises(ModelError, match=rf"\(test_mistakes.py, line {line}\)$"):
        invdsl.build(problem, Formulation([used_twice]))


def test_a_chained_comparison_is_refused(problem):
    def between(m):
        m.constrain("between", 1 <= m.sum(m.x) <= 3)

    with pytest.raises(ModelError, match=r"block 'between'.*write two rules"):
        invdsl.build(problem, STANDARD.add(between))


def declaring(parameter, name="mine"):
    return invdsl.block(name=name, parameters=[parameter])(lambda m: None)


@pytest.mark.parametrize(
    "parameter",
    [
        Parameter("co2", "prices"),  # required, and not in the table
        Parameter("co2", "price", 0),
        Parameter("requirement", "demand", 0),
        Parameter("volume", "prices", 0),
        "co2",
    ],
)
def test_a_faulty_parameter(problem, parameter):
    with pytest.raises((ModelError, invdsl.InputError), match=r"(?s)block 'mine'.*(co2|arameter)"):
        invdsl.build(problem, Formulation([declaring(parameter)]))


def test_two_blocks_declare_a_parameter_differently(problem):
    blocks = [declaring(Parameter("co2", "prices", k), f"b{k}") for k in (1, 2)]
    with pytest.raises(ModelError, match="blocks 'b1' and 'b2' declare the parameter 'co2'"):
        invdsl.build(problem, Formulation(blocks))


def test_a_wrong_or_repeated_block_name():
    with pytest.raises(ModelError, match="block 'budget' is already in"):
        STANDARD.add(STANDARD["budget"])
    with pytest.raises(ModelError, match="did you mean 'storage'"):
        STANDARD.without("storge")
    for setting in ("add", "without"):
        with pytest.raises(ModelError, match=rf"\[model\] {setting}: .*did you mean 'storage'"):
            invdsl.build(shop(model={setting: ["storge"]}))
