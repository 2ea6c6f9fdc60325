"""An independent judge of plans, in plain Python. It imports nothing from invdsl.

`check` and `check_plan` replay a plan against the raw tables (normal demand, periods as numbers),
`brute_force` finds the optimum of a tiny problem, and `random_problem` makes synthetic problems.
"""

from checker.enumeration import brute_force
from checker.judging import Verdict, check, check_plan
from checker.problems import BUYING, RULES, random_problem
from checker.shop import Shop, records

__all__ = [
    "BUYING",
    "RULES",
    "Shop",
    "Verdict",
    "brute_force",
    "check",
    "check_plan",
    "random_problem",
    "records",
]
