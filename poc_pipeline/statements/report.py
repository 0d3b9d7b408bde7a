"""One offline page on a DIC's published charges."""

from fractions import Fraction
from pathlib import PurePath

import pandas as pd

from poc_pipeline.money import PAISE_PER_RUPEE, round_half_up
from poc_pipeline.outputs.charts import plotly_script
from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.periods import Period
from poc_pipeline.rates.sharing_rules import block_rate_paise
from poc_pipeline.statements import charts
from poc_pipeline.statements.block_rates import StateCharges, rate_factors, state_charges
from poc_pipeline.statements.check import MW, findings_in
from poc_pipeline.statements.model import BILATERAL, CHARGES, Statement, sum_paise, title_of
from poc_pipeline.statements.roster import Roster
from poc_pipeline.statements.shares import LEAST_FAULT_PAISE
from poc_pipeline.statements.why import effects

PAGE_FILE = "index.html"
# Smaller drawers are single plants and stations, which say little about a state's costs.
LEAST_COMPARED_MW = 100
MONTHS_LISTED = 13
_MEANINGS = {
    "ac_ubc": "AC system, by usage",
    "ac_bc": "AC system, the balance, by MW",
    "nc_re": "Lines for renewables, by MW",
    "nc_hvdc": "National part of HVDC links, by MW",
    "rc": "Regional component, by MW in the region",
    "tc": "Transformers for its drawal",
    BILATERAL: "Assets billed to it alone",
}
_EFFECT_TITLES = {"own_mw": "Own MW", "sharing_mw": "Sharing MW", "days": "Days in the month"}


def report_page(roster: Roster, dic: str) -> str:
    """Its latest bill is the subject, and the earlier ones are the background."""
    billed = [statement for statement in roster.statements if statement.rows_of(dic)]
    latest = billed[-1]
    previous = billed[-2] if len(billed) > 1 else None
    history = _history(billed, dic)
    unit = charts.Unit.suiting(int(history["total_paise"].abs().max()))
    return render(
        "poc_pipeline.statements",
        "report.html",
        dic=dic,
        latest=latest,
        months=[statement.billing_month for statement in roster.statements],
        absent=[each.billing_month.label for each in roster.statements if each not in billed],
        month_text=_month_text,
        unit=unit,
        total_paise=sum_paise(latest.rows_of(dic)),
        mw=history["mw"].iloc[-1],
        components=_components(latest, dic),
        change=_change(previous, latest, dic, unit) if previous else None,
        trend=charts.trend(history, unit),
        history=in_rupees(history.iloc[::-1][:MONTHS_LISTED]),
        titles={f"{name}_rs": title_of(name) for name in CHARGES},
        standing=_standing(latest, roster, dic),
        findings=_findings(roster.statements),
        least_fault_rs=LEAST_FAULT_PAISE // PAISE_PER_RUPEE,
        # A page that is sent on should not give away the sender's folders.
        files=sorted(
            {PurePath(each.source_file.partition(', sheet "')[0]).name for each in roster.statements}
        ),
        plotly=plotly_script(),
    )


def _month_text(month: Period) -> str:
    return f"{month.start:%B %Y}"


def _history(billed: list[Statement], dic: str) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "billing_month": statement.billing_month.label,
            "mw": float(sum(row.printed_mw for row in rows)),
            **{f"{name}_paise": sum_paise(rows, [name]) for name in CHARGES},
            "total_paise": sum_paise(rows),
        }
        for statement in billed
        if (rows := statement.rows_of(dic))
    )


def _components(statement: Statement, dic: str) -> pd.DataFrame:
    rows = statement.rows_of(dic)
    return pd.DataFrame(
        {"component": title_of(name), "pays_for": _MEANINGS[name], "amount_rs": _rs(sum_paise(rows, [name]))}
        for name in CHARGES
    )


def _change(previous: Statement, latest: Statement, dic: str, unit: charts.Unit) -> dict[str, object]:
    table = pd.DataFrame(effects(previous, latest, dic))
    table["effect"] = [
        _EFFECT_TITLES.get(name, name.replace("_", " ").capitalize()) for name in table["effect"]
    ]
    return {
        "since": previous.billing_month,
        "paise": int(table["amount_paise"].sum()),
        "largest": table.loc[table["amount_paise"].abs().idxmax()],
        "chart": charts.waterfall(table, unit),
        "table": table[["effect", "cause"]].assign(amount_rs=table["amount_paise"].map(_rs)),
    }


def _standing(statement: Statement, roster: Roster, dic: str) -> dict[str, object] | None:
    """None for a party with no MW."""
    states = state_charges(statement, roster)
    state_of = roster.states(statement)
    state = state_of.get(dic, dic)
    if state not in states:
        return None
    own = states[state]
    compared = {name: each for name, each in states.items() if each.mw >= LEAST_COMPARED_MW or name == state}
    if len(compared) == 1:
        compared = states
    per_mw_rs = pd.Series({name: _rs_per_mw(each) for name, each in compared.items()})
    india = StateCharges(
        sum(each.paise for each in states.values()), sum((each.mw for each in states.values()), Fraction(0))
    )
    return {
        "state": state,
        "drawers": sorted(name for name in state_of if state_of[name] == state != name),
        "rs_per_mw": _rs_per_mw(own),
        "india_rs_per_mw": _rs_per_mw(india),
        "rank": int((per_mw_rs > per_mw_rs[state]).sum()) + 1,
        "count": len(compared),
        "least_mw": LEAST_COMPARED_MW if len(compared) < len(states) else 0,
        "chart": charts.ranking(per_mw_rs, state, _rs_per_mw(india)),
        "rates_paise": {
            name: block_rate_paise(own.paise, own.mw, statement.month_of_use, factor)
            for name, factor in rate_factors(statement).items()
        },
    }


def _findings(statements: list[Statement]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "billing_month": statement.billing_month.label,
            "dic": finding.dic,
            "figure": "MW" if finding.component == MW else title_of(finding.component),
            "published_rs": _rs(finding.published_paise),
            "expected_rs": _rs(finding.expected_paise),
            "reason": finding.reason,
        }
        for statement in reversed(statements)
        for finding in findings_in(statement)
    )


def _rs(paise: int) -> float:
    return paise / PAISE_PER_RUPEE


def _rs_per_mw(charges: StateCharges) -> int:
    return round_half_up(charges.paise / charges.mw / PAISE_PER_RUPEE)
