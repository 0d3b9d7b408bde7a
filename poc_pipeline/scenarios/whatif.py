"""A case before and after some edits: each zone's rate, slab and loss, and what a newcomer pays.

Both cases are studied in full, so the answer is that of editing the file and running it again.
"""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from poc_pipeline.allocation.agents import injects
from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.sharing import BRANCH_KEY, PAYER, Allocation
from poc_pipeline.allocation.study import Study
from poc_pipeline.errors import listing
from poc_pipeline.money import indian_grouping
from poc_pipeline.network.case import Case
from poc_pipeline.network.notes import qualified
from poc_pipeline.rates.slabs import place_in_slabs
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL
from poc_pipeline.scenarios.edits import Edited, Edits, edit_case
from poc_pipeline.scenarios.setting import Preparer, Setting
from poc_pipeline.scenarios.zonal import RATE, in_zone_order, zone_table

SLAB_RATE = "slab_rate_rs_per_mw"
_COMPARED = ["mw", "charge_rs", RATE, "slab", SLAB_RATE, "loss_mw", "loss_pct"]
_NEWCOMER = ["bus", "side", "zone", "mw", "charge_rs", RATE, "slab", SLAB_RATE, "slab_charge_rs", "loss_mw"]


class WhatIf(NamedTuple):
    zones: pd.DataFrame
    newcomers: pd.DataFrame
    before: Allocation
    after: Allocation
    notes: list[str]


def what_if(
    case: Case, edits: Edits, setting: Setting, method: Method, slab_count: int, spread_balance: bool
) -> WhatIf:
    """Study a case before and after the edits, by one method."""
    edited = edit_case(case, edits, spread_balance)
    preparer = Preparer(replace(setting, options=replace(setting.options, by_zone=False)))
    old = preparer.prepare(case)
    new = preparer.prepare(edited.case)
    costed, cost_notes = _with_new_line_costs(new.study, edited, preparer)
    before = method.allocate(old.study)
    after = method.allocate(costed)
    old_zones, new_zones = (_slabbed(each.nodes, slab_count) for each in (before, after))
    newcomers = _newcomers(edited, after.nodes, new_zones)
    notes = [*old.notes, *before.notes]
    notes += [qualified("After the change", note) for note in (*new.notes, *after.notes) if note not in notes]
    notes += [
        *cost_notes,
        *_balance_notes(old.study, new.study, newcomers, spread_balance),
        *_newcomer_notes(newcomers),
    ]
    return WhatIf(_changes(old_zones, new_zones), newcomers, before, after, notes)


def _with_new_line_costs(study: Study, edited: Edited, preparer: Preparer) -> tuple[Study, list[str]]:
    """A line typed with a cost brings that cost, and takes no part of a row for all circuits."""
    if "branches" not in edited.added:
        return study, []
    case = study.solution.case
    lines = case.branches[BRANCH_KEY].merge(edited.added["branches"], "left", BRANCH_KEY, indicator=True)
    cost_rs = lines["cost_rs"].to_numpy(float, copy=True)
    others = lines["cost_rs"].isna()
    cost_rs[others] = preparer.costs(replace(case, branches=case.branches[others])).branch_rs
    added = lines[lines["_merge"] == "both"]
    notes = [
        f"The new line {line.from_bus}–{line.to_bus} costs Rs {indian_grouping(cost_rs[line.Index])} and "
        f"carries {abs(study.solution.p_from_mw[line.Index]):,.1f} MW."
        for line in added.itertuples()
    ]
    if (file := preparer.setting.line_costs) and added["cost_rs"].isna().any():
        notes.append(
            f"A new line adds no cost to {file.name}: it takes its part of any row that names its buses. "
            "Give it a cost of its own with :cost=."
        )
    return replace(study, cost_rs=cost_rs), notes


def _slabbed(nodes: pd.DataFrame, slab_count: int) -> pd.DataFrame:
    """All zones and sides on one ladder, with the study's MW standing for their access."""
    zones = zone_table(nodes)
    paying = zones.dropna(subset=RATE)
    slabs = place_in_slabs(paying[RATE], paying["paying_mw"], zones["charge_rs"].sum(), slab_count)
    return zones.join(
        pd.DataFrame({"slab": slabs.slab, SLAB_RATE: slabs.rate_rs}, paying.index, dtype="Int64")
    )


def _changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    old, new = before.set_index(PAYER).align(after.set_index(PAYER), axis=0)
    columns: dict[str, pd.Series] = {}
    for name in _COMPARED:
        # A zone that is in only one of the cases has no rate in the other, but its amounts there are 0.
        first, second = (
            zones[name].fillna(0.0) if name in ("mw", "charge_rs", "loss_mw") else zones[name]
            for zones in (old, new)
        )
        columns |= {f"old_{name}": first, f"new_{name}": second, f"change_{name}": second - first}
    return in_zone_order(pd.DataFrame(columns).reset_index())


def _newcomers(edited: Edited, nodes: pd.DataFrame, zones: pd.DataFrame) -> pd.DataFrame:
    """A newcomer pays its part, by MW, of the node that it joins."""
    sides = {"generators": INJECTION, "loads": WITHDRAWAL}
    added = [
        edited.added[table][["bus", "p_mw"]].assign(side=side)
        for table, side in sides.items()
        if table in edited.added
    ]
    if not added:
        return pd.DataFrame(columns=_NEWCOMER)
    joined = pd.concat(added).merge(nodes, "left", ["bus", "side"])
    joined = joined.merge(zones[[*PAYER, "slab", SLAB_RATE]], "left", PAYER)
    part = joined["p_mw"] / joined["mw"]
    return joined.assign(
        mw=joined["p_mw"],
        charge_rs=part * joined["charge_rs"],
        loss_mw=part * joined["loss_mw"],
        slab_charge_rs=joined[SLAB_RATE].astype(float) * joined["p_mw"] * joined["paying_share"],
        **{RATE: joined["charge_rs"] / joined["mw"]},
    )[_NEWCOMER]


def _balance_notes(old: Study, new: Study, newcomers: pd.DataFrame, spread_balance: bool) -> list[str]:
    before = old.solution
    after = new.solution
    references = after.case.buses["bus"].iloc[after.reference]
    was_mw = pd.Series(before.generation_mw, before.case.buses["bus"]).reindex(references, fill_value=0.0)
    moves = [
        f"{bus} goes from {old_mw:,.1f} to {new_mw:,.1f} MW"
        for (bus, old_mw), new_mw in zip(was_mw.items(), after.generation_mw[after.reference], strict=True)
    ]
    advice = "" if spread_balance else " --balance generators moves all generators instead."
    if not spread_balance and newcomers["bus"][injects(newcomers)].isin(references).any():
        advice = f" A generator added there only displaces the units beside it.{advice}"
    return [
        f"Reference bus {listing(moves, 5)}.{advice}",
        f"The loss goes from {before.loss_mw:,.2f} to {after.loss_mw:,.2f} MW.",
    ]


def _newcomer_notes(newcomers: pd.DataFrame) -> list[str]:
    notes = []
    for new in newcomers.itertuples():
        who = f"The new {new.side} of {new.mw:,g} MW at bus {new.bus}"
        if pd.isna(new.charge_rs):
            notes.append(
                f"{who} has no price: its bus is cut off, truncated, or has no {new.side} when solved."
            )
        elif pd.isna(new.slab):
            notes.append(f"{who} pays nothing, like the rest of {new.zone}.")
        else:
            notes.append(
                f"{who} pays Rs {indian_grouping(new.charge_rs)} at its own node's rate, or "
                f"Rs {indian_grouping(new.slab_charge_rs)} at slab {new.slab} of {new.zone}."
            )
    return notes
