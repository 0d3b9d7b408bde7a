"""The energy under examination, and the relations that bear witness to it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from poc_pipeline.meters.accounts import Account
from poc_pipeline.meters.checks.buses import Terms, add_terms, opened_out
from poc_pipeline.meters.checks.relations import (
    Balance,
    BusRelation,
    CheckRelation,
    LineRelation,
    RegionRelation,
    Relation,
)
from poc_pipeline.meters.checks.tolerances import Tolerances
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.master import Installation
from poc_pipeline.meters.pairs import Pair

_GROSS_STRAIN = 10


class Evidence:
    """As each fault is found it is corrected or set aside here, so that it is not blamed on others too."""

    def __init__(
        self,
        energy: LocationEnergy,
        wanted: np.ndarray,
        pairs: Sequence[Pair],
        buses: Sequence[str],
        accounts: Sequence[Account],
        tolerances: Tolerances,
    ) -> None:
        """Takes the energy as metered and repaired, and completes it."""
        self.energy = energy
        self.wanted = wanted
        self.tolerances = tolerances
        named = [*buses, *(account.location for account in accounts)]
        self._sums = opened_out(named, energy.metering.formulas, energy.repaired)
        energy.evaluate({term for location in named for term in self._sums[location]})
        # Nearby meters are compared on what each itself read. A region's loss also takes in the stand-ins.
        self._observed = np.where(wanted, energy.mwh, np.nan)
        energy.complete(wanted=wanted)
        self._stand_ins: dict[str, np.ndarray] = {}
        self._region_balances: dict[Relation, Balance] = {}
        # What earlier weeks suggest for each region that has any.
        self.expected_loss_mwh: dict[Relation, np.ndarray] = {}
        self.local: list[Relation] = [*map(self._pair_relation, pairs), *map(self._bus_relation, buses)]
        self.regions = list(self._region_relations(accounts))
        self.relations_of: dict[str, list[Relation]] = defaultdict(list)
        for relation in sorted((*self.local, *self.regions), key=lambda relation: relation.looseness):
            for location in relation.terms:
                self.relations_of[location].append(relation)

    def mwh(self, location: str) -> np.ndarray:
        """What a location itself read, with NaN where that is missing or has been set aside."""
        return self._observed[self.energy.row_of[location]]

    def all_mwh(self) -> np.ndarray:
        return self._observed

    def installed(self, location: str, mask: np.ndarray) -> list[Installation]:
        blocks = self.energy.blocks[mask]
        return self.energy.metering.master.installed(location, int(blocks[0]), int(blocks[-1]) + 1)

    def had_low_voltage(self, location: str, mask: np.ndarray) -> bool:
        """Whether the meter's own * marks most of these blocks, and few others."""
        starred = self.energy.series(location).flags & Flag.STAR.bits > 0
        return bool((starred & mask).sum() > (starred | mask).sum() / 2)

    def correct(self, location: str, mask: np.ndarray, mwh: np.ndarray) -> None:
        self.set_aside(location, mask, mwh)
        self.mwh(location)[mask] = mwh[mask]

    def set_aside(self, location: str, mask: np.ndarray, stand_in: np.ndarray | float = np.nan) -> None:
        """Stop a location's blocks from bearing witness. A region's loss takes the stand-in for them."""
        self._stand_ins[location] = np.where(mask, stand_in, self.best_mwh(location))
        self.mwh(location)[mask] = np.nan
        for relation in self.relations_of[location]:
            self._region_balances.pop(relation, None)

    def balance(self, relation: Relation) -> Balance:
        if not isinstance(relation, RegionRelation):
            return _balance(
                relation.terms, self._observed[[self.energy.row_of[name] for name in relation.terms]]
            )
        if relation not in self._region_balances:
            values = np.array([self.best_mwh(location) for location in relation.terms])
            values[:, ~self.wanted] = np.nan
            self._region_balances[relation] = _balance(relation.terms, values)
        return self._region_balances[relation]

    def balance_if(self, relation: Relation, location: str, mwh: np.ndarray) -> Balance:
        """The balance if one location had read otherwise."""
        old = self.best_mwh(location) if isinstance(relation, RegionRelation) else self.mwh(location)
        if not np.isnan(old).any():
            return self.balance(relation).replacing(relation.terms[location], old, mwh)
        read = self.best_mwh if isinstance(relation, RegionRelation) else self.mwh
        return _balance(
            relation.terms, np.array([mwh if name == location else read(name) for name in relation.terms])
        )

    def strain(self, relation: Relation) -> np.ndarray:
        return relation.strain(self.balance(relation))

    def breaks(self, strain: np.ndarray) -> bool:
        """Whether a relation is out in enough blocks, or by enough, to count."""
        size = np.abs(strain)
        return bool(
            np.count_nonzero(size > 1) >= self.tolerances.least_blocks or (size > _GROSS_STRAIN).any()
        )

    def best_mwh(self, location: str) -> np.ndarray:
        """What a location read, with any stand-in or correction."""
        return self._stand_ins.get(location, self.energy.mwh[self.energy.row_of[location]])

    def _floor_mwh(self, terms: Terms) -> float:
        at_location = self.energy.metering.master.at_location
        steps = (
            weight * at_location[name][-1].mwh_per_wh for name, weight in terms.items() if name in at_location
        )
        return self.tolerances.floor_wh * math.hypot(*steps)

    def _pair_relation(self, pair: Pair) -> Relation:
        terms = {pair.location: 1.0, pair.partner: -1.0 * pair.sign}
        floor_mwh = self._floor_mwh(terms)
        tolerance = self.tolerances.check_meter_pct / 100
        if pair.is_line:
            name = f"the line from {pair.location} to {pair.partner}"
            return LineRelation(name, terms, floor_mwh, tolerance, pair, self.tolerances.line_loss_pct / 100)
        return CheckRelation(f"the pair {pair.location} and {pair.partner}", terms, floor_mwh, tolerance)

    def _bus_relation(self, bus: str) -> Relation:
        terms = self._sums[bus]
        return BusRelation(f"bus {bus}", terms, self._floor_mwh(terms), self.tolerances.bus_pct / 100)

    def _region_relations(self, accounts: Sequence[Account]) -> Iterator[RegionRelation]:
        by_region = defaultdict(list)
        for account in accounts:
            by_region[account.region].append(account)
        for region, own in by_region.items():
            terms: Terms = {}
            fixed_mwh, injection_mwh = np.zeros((2, len(self.wanted)))
            for account in own:
                is_open = account.open_in(self.energy.blocks)
                mwh = np.where(is_open, account.sign * self.best_mwh(account.location), 0.0)
                injection_mwh += np.nan_to_num(np.abs(mwh)) / 2
                if is_open.all():
                    add_terms(terms, self._sums[account.location], account.sign)
                else:
                    fixed_mwh += mwh
            if terms := {name: weight for name, weight in terms.items() if weight}:
                throughput_mwh = (
                    sum(
                        abs(weight) * np.nansum(np.abs(self.best_mwh(name))) for name, weight in terms.items()
                    )
                    / 2
                )
                share = (
                    injection_mwh.sum() / throughput_mwh if throughput_mwh and injection_mwh.any() else 1.0
                )
                jump = self.tolerances.loss_jump_points / 100
                usual = self.tolerances.usual_loss_pct / 100
                yield RegionRelation(
                    f"the loss of {region}",
                    terms,
                    self._floor_mwh(terms),
                    jump,
                    region,
                    usual,
                    fixed_mwh,
                    share,
                )


def _balance(terms: Terms, values: np.ndarray) -> Balance:
    """Overwrites `values`."""
    # Not a matrix product, whose last digits would depend on the thread count.
    values *= np.fromiter(terms.values(), float, len(terms))[:, None]
    total = values.sum(axis=0)
    return Balance(total, np.abs(values, out=values).sum(axis=0) / 2)
