"""Read packs, minimum quantities, fees and price tiers as the forms in which a line is bought.

Rule names only say where to look: the rows are checked entry by entry. Those that do not fit
stay side rows.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from invdsl.model.flows import Flows
from invdsl.model.sparse_rows import ceilings, differ, entry_rows, picks

_TIER_RULES = (
    *("tier_floor", "tier_ceiling", "top_tier"),
    *("one_tier", "list_price_floor", "list_price_ceiling"),
)
_GRAIN = 1e6  # packs that are not whole are read to this many parts of a unit


class Forms:
    """A form is one x in one pack size and price tier: zero, or whole packs from `least` up.

    `rows` and `columns` mark what the forms stand for. Quantities are in the model's units, and
    each item's are multiples of its `step` if all are `whole`.
    """

    def __init__(self, flows: Flows) -> None:
        self.flows, self.program = flows, flows.matrix.program
        lines, width = flows.lines.stop, len(self.program.cost)
        self.rows, self.columns = np.zeros(len(flows.single), bool), np.zeros(width, bool)
        self.most = flows.upper[flows.lines].copy()
        self._switches = self._tiers = np.zeros((2, 0), int)
        self._starts = np.zeros(0)

        line, self._packs, pack = self._read_packs()
        sizes = np.bincount(line, minlength=lines)
        self.whole = bool((self.program.integer[flows.lines] | (sizes > 0))[self.most > 0].all())
        least, setup = np.zeros((2, lines))
        if self.whole:
            self._read_switches(sizes < 2, least, setup)
            self._read_tiers(sizes < 2)
        else:
            self.rows[:] = self.columns[:] = False
            line, self._packs, pack, sizes = line[:0], self._packs[:0], pack[:0], 0 * sizes

        loose = np.flatnonzero(sizes == 0)
        line, counted = np.append(line, loose), np.append(self._packs, np.full(len(loose), -1))
        pack, (tiered, units) = np.append(pack, np.ones(len(loose))), self._tiers
        form = np.empty(lines, int)
        form[line] = np.arange(len(line))
        none = np.full(len(line), -1)
        form = np.append(np.arange(len(line)), form[tiered])
        start, units = np.append(np.zeros(len(line)), self._starts), np.append(none, units)
        kept = np.argsort(line[form], kind="stable")
        kept = kept[self.most[line[form[kept]]] > 0]
        self.line, self.pack, self.tier = line[form[kept]], pack[form[kept]], units[kept] >= 0
        self.least, self.setup = np.maximum(least[self.line], start[kept]), setup[self.line]
        counted, units = counted[form[kept]], units[kept]
        self.spread = picks(self.line, width)  # what a unit of each form adds to the columns
        if (counted >= 0).any() or self.tier.any():
            self.spread += picks(counted.clip(0), width, (counted >= 0) / self.pack)
            self.spread += picks(units.clip(0), width, self.tier)
        self.step = self._steps()

    def _steps(self) -> np.ndarray:
        """Each item's smallest quantity: 1, unless one of its packs is not whole."""
        item, items = self.flows.line_item[self.line], len(self.flows.stock)
        if (self.pack == np.rint(self.pack)).all():
            return np.ones(items)
        grains = np.full(items, int(_GRAIN))
        np.gcd.at(grains, item, np.rint(self.pack * _GRAIN).astype(np.int64))
        return grains / _GRAIN

    def _read_packs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each line, column and size in rows x = Σ size·packs."""
        flows, program = self.flows, self.program
        rows = flows.matrix.row_mask("pack_size") & (np.diff(program.matrix.indptr) > 1)
        rows = np.flatnonzero(rows & (program.row_lower == 0) & (program.row_upper == 0))
        found = program.matrix[rows]
        found.sort_indices()
        row, column, heads = entry_rows(found), found.indices, found.indptr[:-1]
        size = -found.data / found.data[heads][row]
        fits = (
            (column >= flows.foreign.start)
            & program.integer[column]
            & (flows.lower[column] == 0)
            & np.isinf(flows.upper[column])
            & (size > 0)
            & (abs(size * _GRAIN - np.rint(size * _GRAIN)) < 1e-6)
            & (~program.integer[column[heads]][row] | (size == np.rint(size)))
        )
        fits[heads] = column[heads] < flows.lines.stop
        fits &= np.bincount(column)[column] == 1
        good = np.bincount(row, ~fits, len(rows)) == 0
        packs = good[row]
        packs[heads] = False
        self.rows[rows[good]] = self.columns[column[packs]] = True
        return column[heads][row[packs]], column[packs], size[packs]

    def _read_switches(self, allowed: np.ndarray, least: np.ndarray, setup: np.ndarray) -> None:
        """Binaries u with no rows but x ≤ M·u and x ≥ least·u, for one x."""
        flows, program, width = self.flows, self.program, len(self.columns)
        binary = program.integer & (flows.lower == 0) & (flows.upper == 1) & (program.cost >= 0)
        binary[: flows.foreign.start] = False
        if not binary.any():
            return
        lengths = np.diff(program.matrix.indptr)
        one_sided = np.isinf(program.row_lower) | np.isinf(program.row_upper)
        found, limit, source = ceilings(program, (lengths == 2) & one_sided)
        found.sort_indices()
        (line, column), (own, other) = found.indices.reshape(-1, 2).T, found.data.reshape(-1, 2).T
        fits = (line < flows.lines.stop) & binary[column] & (limit == 0) & (own * other < 0)
        fits[fits] = allowed[line[fits]]
        line, column, source = line[fits], column[fits], abs(source[fits]) - 1
        ratio, caps = -other[fits] / own[fits], own[fits] > 0
        its_line, its_switch = np.zeros(width, int), np.zeros(flows.lines.stop, int)
        its_line[column], its_switch[line] = line, column
        paired = (its_line[column] == line) & (its_switch[line] == column)
        entries = np.bincount(program.matrix.indices[np.repeat(lengths > 1, lengths)], None, width)
        switch = np.bincount(column, paired, width) == entries
        switch &= np.bincount(column, caps, width) > 0
        kept = switch[column]
        np.maximum.at(least, line[kept & ~caps], ratio[kept & ~caps])
        np.minimum.at(self.most, line[kept & caps], ratio[kept & caps])
        self._switches = np.array([its_line[switch], np.flatnonzero(switch)])
        setup[its_line[switch]] = program.cost[switch]
        self.rows[source[kept]] = self.columns[switch] = True

    def _read_tiers(self, allowed: np.ndarray) -> None:
        """The rows by which a line's units are all in one tier, from that tier's start."""
        flows, program, matrix = self.flows, self.program, self.flows.matrix
        units, reached = (matrix.columns.get(name) for name in ("tier_units", "tier_reached"))
        if units is None or reached is None or not np.array_equal(units.cells, reached.cells):
            return
        self._shift, width = reached.start - units.start, len(self.columns)
        rules, u = matrix.row_mask(*_TIER_RULES), np.arange(units.start, units.span.stop)

        def rule(*names: str) -> tuple[csr_array, np.ndarray]:
            return ceilings(program, matrix.row_mask(*names))[:2]

        floor, zeros = rule("list_price_floor")  # Σ units - x ≤ 0
        of_line, member = -floor[:, flows.lines], floor[:, units.span]
        if not len(u) or member.nnz != len(u) or (np.diff(of_line.indptr) != 1).any():
            return
        own, its_binary = picks(u, width), picks(u + self._shift, width)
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
            or program.matrix[np.flatnonzero(~rules)][:, reached.span].nnz
            or program.cost[reached.span].any()
            or not program.integer[reached.span].all()
        ):
            return
        line = np.empty(len(u), int)
        line[member.indices] = of_line.indices[entry_rows(member)]
        kept = allowed[line]
        self.columns[u[kept]] = self.columns[u[kept] + self._shift] = True
        taken = np.zeros(width)
        taken[u[kept]] = taken[u[kept] + self._shift] = 1
        self.rows |= rules & (abs(program.matrix) @ taken > 0)
        self._tiers, self._starts = np.array([line[kept], u[kept]]), starts[kept]

    def forget(self) -> None:
        """Free the arrays by form, which a network has taken over."""
        del self.line, self.pack, self.least, self.setup, self.spread, self.most

    def settle(self, values: np.ndarray) -> None:
        """Set the switches, and the tier that each line reaches, from x."""
        values[self._switches[1]] = values[self._switches[0]] > 0
        if not len(self._starts):
            return
        line, units = self._tiers
        within = (values[line] >= self._starts - 1e-9) & (values[line] > 0)
        highest = np.full(self.flows.lines.stop, -1)
        np.maximum.at(highest, line[within], units[within])
        values[units + self._shift] = highest[line] == units
        values[units] = values[line] * values[units + self._shift]
