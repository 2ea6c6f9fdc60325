"""Read packs, minimum quantities, fees and price tiers as the forms in which a line is bought.

Rule names only say where to look: the rows are checked entry by entry. Those that do not fit
stay side rows.
"""

from __future__ import annotations

import numpy as np

from invdsl.methods.lagrangian.reading import tiers
from invdsl.model.flows import Flows
from invdsl.model.sparse_rows import ceilings, entry_rows, picks

_GRAIN = 1e6  # packs that are not whole are read to this many parts of a unit


class Forms:
    """A form is one x in one pack size and price tier: zero, or whole packs from `least` up.

    `rows` and `columns` mark what the forms stand for. Quantities are in the model's units, and
    each item's are multiples of its `step` if all are `whole`.

    Several sizes may reach a line's minimum or a tier together. Plans ask each form to reach it
    alone, which is `least`. A bound may ask only for `own_least`, which every plan keeps.
    """

    def __init__(self, flows: Flows) -> None:
        self.flows, self.program = flows, flows.matrix.program
        lines, width = flows.lines.stop, len(self.program.cost)
        self.rows, self.columns = np.zeros(len(flows.single), bool), np.zeros(width, bool)
        self.most = flows.upper[flows.lines].copy()
        self._switches, self._counts = np.zeros((2, 0), int), np.zeros((3, 0), int)
        self._tiers = tiers.NO_TIERS

        line, counted, pack = self._read_packs()
        sizes = np.bincount(line, minlength=lines)
        self.whole = bool((self.program.integer[flows.lines] | (sizes > 0))[self.most > 0].all())
        if not self.whole:
            self.rows[:] = self.columns[:] = False
            line, counted, pack, sizes = line[:0], counted[:0], pack[:0], 0 * sizes
        packed, loose = len(line), np.flatnonzero(sizes == 0)
        line, counted = np.append(line, loose), np.append(counted, np.full(len(loose), -1))
        pack = np.append(pack, np.ones(len(loose)))

        # By column: the least that it can be if not zero, and the fee then. The last is for none.
        least, setup = np.zeros((2, width + 1))
        tiered = np.zeros((3, 0), int)
        if self.whole:
            self._read_switches(sizes > 1, counted[:packed], least, setup)
            tiered = self._read_tiers(sizes > 1, line, counted[:packed], pack)

        # Each size at its list price is followed by the same size in each tier.
        listed = np.array([np.arange(len(line)), *np.full((2, len(line)), -1)])
        forms = np.hstack([listed, tiered])
        forms = forms[:, np.lexsort([forms[0], line[forms[0]]])]
        form, tier, in_tier = forms[:, self.most[line[forms[0]]] > 0]
        self.line, self.pack, self.tier, counted = line[form], pack[form], tier >= 0, counted[form]
        together = np.maximum(least[self.line], np.append(self._tiers.start, 0)[tier])
        self.least = np.maximum(together, alone := least[counted] * self.pack)
        self.own_least = np.where(sizes[self.line] > 1, alone, self.least)
        self.setup = setup[self.line] + setup[counted]
        self.spread = picks(self.line, width)  # what a unit of each form adds to the columns
        if (counted >= 0).any() or self.tier.any():
            self.spread += picks(counted.clip(0), width, (counted >= 0) / self.pack)
            self.spread += picks(np.append(self._tiers.units, 0)[tier], width, self.tier)
            self.spread += picks(in_tier.clip(0), width, (in_tier >= 0) / self.pack)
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

    def _read_switches(
        self, mixed: np.ndarray, packs: np.ndarray, least: np.ndarray, setup: np.ndarray
    ) -> None:
        """Binaries u with no rows but v ≤ M·u and v ≥ least·u, for one x or one count of packs.

        A fee on a `mixed` line stays a side column, as each of its sizes would pay it.
        """
        flows, program, width = self.flows, self.program, len(self.columns)
        binary = program.integer & (flows.lower == 0) & (flows.upper == 1) & (program.cost >= 0)
        binary[: flows.foreign.start] = False
        if not binary.any():
            return
        lengths = np.diff(program.matrix.indptr)
        one_sided = np.isinf(program.row_lower) | np.isinf(program.row_upper)
        found, limit, source = ceilings(program, (lengths == 2) & one_sided)
        found.sort_indices()
        (used, column), (own, other) = found.indices.reshape(-1, 2).T, found.data.reshape(-1, 2).T
        source, lines = abs(source) - 1, flows.lines.stop
        fits = np.isin(used, packs) & flows.matrix.row_mask("pack_used", "pack_minimum")[source]
        fits[used < lines] = ~mixed[used[used < lines]] | (program.cost[column[used < lines]] == 0)
        fits &= binary[column] & (limit == 0) & (own * other < 0)
        used, column, source = used[fits], column[fits], source[fits]
        ratio, caps = -other[fits] / own[fits], own[fits] > 0
        its_use, its_switch = np.zeros((2, width), int)
        its_use[column], its_switch[used] = used, column
        paired = (its_use[column] == used) & (its_switch[used] == column)
        entries = np.bincount(program.matrix.indices[np.repeat(lengths > 1, lengths)], None, width)
        switch = np.bincount(column, paired, width) == entries
        switch &= np.bincount(column, caps, width) > 0
        kept = switch[column]
        np.maximum.at(least, used[kept & ~caps], ratio[kept & ~caps])
        capping = kept & caps & (used < lines)
        np.minimum.at(self.most, used[capping], ratio[capping])
        self._switches = np.array([its_use[switch], np.flatnonzero(switch)])
        setup[its_use[switch]] = program.cost[switch]
        self.rows[source[kept]] = self.columns[switch] = True

    def _read_tiers(
        self, mixed: np.ndarray, line: np.ndarray, packs: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """For each form in a tier: its form at the list price, the tier, and its count or -1."""
        found = tiers.read_tiers(self.flows)
        counts = tiers.read_tier_packs(self.flows, found, line[: len(packs)], packs, size)
        by_size = np.bincount(counts.tier, minlength=len(found.line)) > 0
        kept = by_size | ~mixed[found.line]
        if not kept.any():
            return np.zeros((3, 0), int)
        self._tiers = tiers.Tiers(*(values[kept] for values in found))
        self._counts = np.array([counts.column, packs[counts.form], found.reached[counts.tier]])
        taken = np.zeros(len(self.columns), bool)
        taken[self._tiers.units] = taken[self._tiers.reached] = taken[counts.column] = True
        rules = (*tiers.RULES, *(tiers.PACK_RULES if len(counts.column) else ()))
        self.columns |= taken
        self.rows |= self.flows.matrix.row_mask(*rules) & (abs(self.program.matrix) @ taken > 0)

        only_form, number = np.empty(len(mixed), int), kept.cumsum() - 1
        only_form[line] = np.arange(len(line))
        plain = np.flatnonzero(kept & ~by_size)
        return np.hstack(
            [
                [only_form[found.line[plain]], number[plain], np.full(len(plain), -1)],
                [counts.form, number[counts.tier], counts.column],
            ]
        )

    def forget(self) -> None:
        """Free the arrays by form, which a network has taken over."""
        del self.line, self.pack, self.least, self.own_least, self.setup, self.spread, self.most

    def settle(self, values: np.ndarray) -> None:
        """Set the switches, and the tier that each line reaches, from x."""
        values[self._switches[1]] = values[self._switches[0]] > 0
        line, units, reached, start = self._tiers
        if not len(line):
            return
        within = (values[line] >= start - 1e-9) & (values[line] > 0)
        highest = np.full(self.flows.lines.stop, -1)
        np.maximum.at(highest, line[within], units[within])
        values[reached] = highest[line] == units
        values[units] = values[line] * values[reached]
        count, packs, its_tier = self._counts
        values[count] = values[packs] * values[its_tier]
