"""The components, waivers and block rates of the 2020 rules."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import pandas as pd

from poc_pipeline.audit.explain.assets import assets
from poc_pipeline.audit.explain.evidence import files, parameters, row_place
from poc_pipeline.audit.explain.network import usage_of, zone_charge
from poc_pipeline.audit.explain.quantities import sharing_mw
from poc_pipeline.audit.explain.scope import Scope, shared
from poc_pipeline.audit.records import row_of
from poc_pipeline.audit.tree import MW, PAISE, RATE_UNIT, Node, figure, largest
from poc_pipeline.billing.lines import COMPONENTS
from poc_pipeline.money import to_paise
from poc_pipeline.rates import components
from poc_pipeline.registers.parties import WITHDRAWAL, days_between, in_force
from poc_pipeline.registers.payments import WAIVERS

_WAIVERS = ("waiver", "waiver_share")


def component(scope: Scope, line: Any) -> Iterator[Node]:
    area = line.region or line.zone or line.subject
    yield _pool(scope, line.component, area, line.pool_paise)
    yield sharing_mw(scope, line)
    yield _everyone(scope, line.component, area)


def waiver(scope: Scope, line: Any) -> Iterator[Node]:
    yield _own_charges(scope, line.dic, "Its charges", -line.pool_paise, leave_out=_WAIVERS)
    rows, month = scope.rates.register(WAIVERS), scope.assessment.period
    holds = in_force(rows["first_month"], rows["last_month"], days_between(month.start, month.stop))[:, 0]
    for row in rows[holds & (scope.parties.dic_names.resolve(rows, "dic") == line.dic)].itertuples():
        yield Node("waiver", "The part waived", row.waiver_pct, "%", place=row_place(scope.rates, row))


def waiver_share(scope: Scope, line: Any) -> Iterator[Node]:
    shares = scope.rates.table()
    waived = shares[shares["component"] == "waiver"]
    yield Node(
        "pool",
        "All waivers",
        line.pool_paise,
        PAISE,
        made_of=_by_dic(scope, waived.assign(amount_paise=-waived["amount_paise"]), "amount_paise", PAISE),
        resting_on=files(scope.rates, "registers/waivers", "The waivers"),
    )
    label = "Its charges, after any waiver"
    yield _own_charges(scope, line.dic, label, to_paise(line.quantity), leave_out=("waiver_share",))


@shared
def block_rate(scope: Scope, dic: str, is_deviation: bool) -> Node:
    name = "deviation" if is_deviation else "short_term"
    rates, factor = row_of(scope.rates.table("block_rates"), dic=dic), f"components.{name}_factor"
    return Node(
        "rate",
        "Deviation rate" if is_deviation else "T-GNA rate",
        getattr(rates, f"{name}_rate_paise") / 100,
        "Rs/MW/block",
        f"{scope.rates.build.parameter(factor):g} × {figure(rates.charges_paise, PAISE)} ÷ "
        f"{figure(rates.mw, MW)} ÷ {scope.assessment.period.block_count:,} blocks",
        resting_on=chain([_area_charges(scope, rates.area)], parameters(scope.rates, factor)),
    )


def late_generator_rate(scope: Scope, region: str, rate_rs: int) -> Node:
    has_drawers = (_drawers(scope)["region"] == region).any()
    charges = _area_charges(scope, region if has_drawers else "India")
    return Node(
        "rate", "Rate", rate_rs, RATE_UNIT, "the drawers' charges over their MW", resting_on=[charges]
    )


@shared
def _pool(scope: Scope, name: str, area: str, pool_paise: int) -> Node:
    label, costs = f"The pool of {area}" if area else "The pool", scope.rates.parent("asset_charges")
    if name == "ac_ubc":
        charge = zone_charge(scope, usage_of(scope).zones, area, WITHDRAWAL)
        detail = "each line's cost × min(1, flow ÷ surge impedance loading), shared by usage"
        return Node("pool", label, pool_paise, PAISE, detail, resting_on=[charge, _ac_pool(scope)])
    if name == "ac_bc":
        whole = _ac_pool(scope)
        used = Node("deduction", "Less what is shared by usage", pool_paise - whole.value, PAISE)
        return Node("pool", label, pool_paise, PAISE, made_of=[whole, used])
    rows = _pooled(scope)
    node = assets(
        scope, costs, label, rows[(rows["component"] == name) & (rows["area"] == area)], "part_paise"
    )
    if name in ("nc_hvdc", "rc"):
        node.resting_on = parameters(scope.rates, "components.national_hvdc_pct")
    return node


@shared
def _ac_pool(scope: Scope) -> Any:
    rows, costs = _pooled(scope), scope.rates.parent("asset_charges")
    return assets(scope, costs, "The AC pool", rows[rows["component"] == components.AC], "part_paise")


@shared
def _pooled(scope: Scope) -> pd.DataFrame:
    """Each asset's part of each component. Only HVDC links are split, so the others go by the group."""
    charges = scope.rates.read("asset_charges")
    national_pct = scope.rates.build.parameter("components.national_hvdc_pct")
    link = charges["asset"].where(charges["kind"].str.startswith("hvdc"), "").rename("link")
    parts = [charges.iloc[:0].assign(component="", area="", part_paise=0)]
    for (*_, is_link), group in charges[charges["pooled_paise"] != 0].groupby(
        ["kind", "region", "state", link]
    ):
        for (name, area), paise in components.component_pools(group.head(1), national_pct).items():
            own_paise = paise if is_link else group["pooled_paise"]
            parts.append(group.assign(component=name, area=area, part_paise=own_paise))
    return pd.concat(parts, ignore_index=True)


@shared
def _everyone(scope: Scope, name: str, area: str) -> Node:
    shares = scope.rates.table()
    rows = shares[(shares["component"] == name) & (shares["area"] == area)]
    total_mw = rows["total_quantity"].iloc[0]
    # A DIC whose share comes to less than a paisa has no row.
    is_whole = abs(rows["quantity"].sum() - total_mw) < 1e-6
    parts = _by_dic(scope, rows, "quantity", MW) if is_whole else ()
    return Node("rated_mw", "The access of all who share it", total_mw, MW, made_of=parts)


def _own_charges(scope: Scope, dic: str, label: str, total_paise: int, leave_out: tuple[str, ...]) -> Node:
    shares = scope.rates.table()
    own = shares[(shares["dic"] == dic) & ~shares["component"].isin(leave_out)]
    parts = [
        Node("charge", COMPONENTS[row.component].title, row.amount_paise, PAISE) for row in own.itertuples()
    ]
    return Node("charges", label, total_paise, PAISE, made_of=parts)


@shared
def _drawers(scope: Scope) -> pd.DataFrame:
    sharers = components.sharing_mw(scope.access)
    drawers = sharers[sharers["side"] == WITHDRAWAL]
    return scope.parties.dics.loc[(drawers if len(drawers) else sharers)["dic"].unique()]


@shared
def _area_charges(scope: Scope, area: str) -> Node:
    """A state's, a region's or India's charges before waivers."""
    drawers, shares = _drawers(scope), scope.rates.table()
    groups = (drawers[drawers["state"] == area], drawers[drawers["region"] == area], drawers)
    dics = next(group for group in groups if len(group)).index
    own = shares[shares["dic"].isin(dics) & ~shares["component"].isin(_WAIVERS)]
    return Node(
        "charges",
        f"The charges of the drawers in {area}, before waivers",
        int(own["amount_paise"].sum()),
        PAISE,
        made_of=_by_dic(scope, own, "amount_paise", PAISE),
        resting_on=chain(
            files(scope.rates.parent("asset_charges"), "registers/assets", "The assets"),
            files(scope.rates, "registers/contracts", "The contracts"),
        ),
    )


def _by_dic(scope: Scope, rows: pd.DataFrame, column: str, unit: str) -> Iterator[Node]:
    def describe(row: Any) -> Node:
        return Node("dic", row.dic, getattr(row, column), unit)

    return largest(
        rows.groupby("dic", as_index=False)[column].sum(), column, scope.top, describe, "DIC", unit
    )
