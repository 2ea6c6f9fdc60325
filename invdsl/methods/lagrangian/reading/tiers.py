"""Read the price tiers of a line from the rows of the `discounts` block, entry by entry."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from invdsl.model.flows import Flows
from invdsl.model.sparse_rows import ceilings, differ, entry_rows, picks

RULES = (
    *("tier_floor", "tier_ceiling", "top_tier"),
    *("one_tier", "list_price_floor", "list_price_ceiling"),
)
PACK_RULES = ("tier_packs", "packs_in_tier")


class Tiers(NamedTuple):
    """Each tier's x, its columns for the units and for being reached, and where it starts."""

    line: np.ndarray
    units: np.ndarray
    reached: np.ndarray
    start: np.ndarray


class TierPacks(NamedTuple):
    """The columns that count one pack size in one tier, with that tier and that size's form."""

    column: np.ndarray
    tier: np.ndarray
    form: np.ndarray


_NONE = np.zeros(0, int)
NO_TIERS, NO_PACKS = Tiers(_NONE, _NONE, _NONE, np.zeros(0)), TierPacks(_NONE, _NONE, _NONE)


def read_tiers(flows: Flows) -> Tiers:
    """The tiers, if their rows say that a line's units are all in one, from that tier's start."""
    matrix, program = flows.matrix, flows.matrix.program
    units, reached = (matrix.columns.get(name) for name in ("tier_units", "tier_reached"))
    if units is None or reached is None or not np.array_equal(units.cells, reached.cells):
        return NO_TIERS
    width, u = len(program.cost), np.arange(units.start, units.span.stop)
    binaries = u + reached.start - units.start

    def rule(*names: str) -> tuple[csr_array, np.ndarray]:
        return ceilings(program, matrix.row_mask(*names))[:2]

    floor, zeros = rule("list_price_floor")  # Σ units - x ≤ 0
    of_line, member = -floor[:, flows.lines], floor[:, units.span]
    if not len(u) or member.nnz != len(u) or (np.diff(of_line.indptr) != 1).any():
        return NO_TIERS
    own, its_binary = picks(u, width), picks(binaries, width)
    (one, ones), (ceiling, ends) = rule("one_tier"), rule("list_price_ceiling")
    (floors, at_zero), (caps, also_zero) = rule("tier_floor"), rule("tier_ceiling", "top_tier")
    starts, ends_of = floors[:, reached.span].sum(0), caps[:, reached.span].sum(0)
    if (
        (member.data != 1).any()
        or (np.sort(member.indices) != np.arange(len(u))).any()
        or len(ends) != len(zeros)
        or differ(floor, member @ own - picks(of_line.indices, width))
        or differ(one, member @ its_binary)
        or differ(ceiling, diags_array(ends) @ one - floor)
        or differ(floors, diags_array(starts) @ its_binary - own)
        or differ(caps, caps[:, units.span] @ (own + diags_array(ends_of) @ its_binary))
        or (caps[:, units.span].sum(0) != 1).any()
        or np.concatenate([zeros, ones - 1, at_zero, also_zero, flows.lower[u]]).any()
        or program.matrix[np.flatnonzero(~matrix.row_mask(*RULES))][:, reached.span].nnz
        or program.cost[reached.span].any()
        or not program.integer[reached.span].all()
    ):
        return NO_TIERS
    line = np.empty(len(u), int)
    line[member.indices] = of_line.indices[entry_rows(member)]
    return Tiers(line, u, binaries, starts)


def read_tier_packs(
    flows: Flows, tiers: Tiers, line: np.ndarray, packs: np.ndarray, size: np.ndarray
) -> TierPacks:
    """The counts, if their rows share each tier's units out over all the pack sizes of its line.

    The last three arguments are by form: its x, its column of packs, and their size.
    """
    matrix, program = flows.matrix, flows.matrix.program
    if (family := matrix.columns.get("tier_packs")) is None or not len(tiers.line):
        return NO_PACKS
    width, column = len(program.cost), np.arange(family.start, family.span.stop)
    equal = matrix.row_mask("tier_packs")
    sums = program.matrix[np.flatnonzero(equal)]
    sums = diags_array(-sums[:, tiers.units].sum(1)) @ sums  # Σ size·count - units = 0
    within, zeros, _ = ceilings(program, matrix.row_mask("packs_in_tier"))  # Σ count - packs ≤ 0
    in_sum, in_limit = (rows[:, family.span].T.tocsr() for rows in (sums, within))
    of_tier, of_form = sums[:, tiers.units], within[:, packs]
    if any((np.diff(part.indptr) != 1).any() for part in (in_sum, in_limit, of_tier, of_form)):
        return NO_PACKS
    tier, form = of_tier.indices[in_sum.indices], of_form.indices[in_limit.indices]
    own, sizes = picks(column, width), np.bincount(line, minlength=flows.lines.stop)
    counts = np.bincount(tier, minlength=len(tiers.line))
    if (
        differ(in_sum, picks(in_sum.indices, sums.shape[0], size[form]))
        or (in_limit.data != 1).any()
        or differ(sums, in_sum.T @ own - picks(tiers.units[of_tier.indices], width))
        or differ(within, in_limit.T @ own - picks(packs[of_form.indices], width))
        or any(len(np.unique(part.indices)) < part.nnz for part in (of_tier, of_form))
        or (tiers.line[tier] != line[form]).any()
        or len(np.unique(tier.astype(np.int64) * len(line) + form)) < len(column)
        or (counts != sizes[tiers.line])[tier].any()
        or np.concatenate([zeros, program.row_lower[equal], program.row_upper[equal]]).any()
        or flows.lower[column].any()
    ):
        return NO_PACKS
    return TierPacks(column, tier, form)
