"""Waivers under the 2020 rules."""

from collections import defaultdict
from collections.abc import Collection

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import PAISE_PER_RUPEE, exact, round_half_up, split_paise
from poc_pipeline.rates.components import Share
from poc_pipeline.rates.sharing_rules import component_name
from poc_pipeline.working.terms import Term, bundle, by_dic, cite, files, total
from poc_pipeline.working.wording import PAISE, RS


def waiver_shares(shares: list[Share], waivers: pd.DataFrame, drawers: Collection[str]) -> list[Share]:
    """Each drawer's waiver, and all waivers spread back over the drawers by their reduced charges."""
    charges: dict[str, list[Term]] = defaultdict(list)
    for share in shares:
        if share.dic in drawers:
            name = component_name(share.component)
            charges[share.dic].append(Term("charge", name, share.amount_paise, PAISE))
    row_of = {row.dic: row for row in waivers.itertuples() if row.waiver_pct}
    waived = []
    for dic in [dic for dic in charges if dic in row_of]:
        pct = row_of[dic].waiver_pct
        charged = total("charges", "Its charges", list(charges[dic]))
        paise = -round_half_up(charged.whole * exact(pct) / 100)
        working = bundle(charged, Term("waiver", "The part waived", pct, "%", citation=cite(row_of[dic])))
        waived.append(Share(dic, "waiver", "", pct, 100.0, "%", -charged.whole, paise, working))
        charges[dic].append(Term("charge", "Waiver", paise, PAISE))
    return [*waived, *_spread_back(waived, charges)] if waived else []


def _spread_back(waived: list[Share], charges: dict[str, list[Term]]) -> list[Share]:
    reduced = {dic: total("charges", "Its charges, after any waiver", own) for dic, own in charges.items()}
    reduced_rs = {dic: term.whole / PAISE_PER_RUPEE for dic, term in reduced.items()}
    if not any(reduced_rs.values()):
        raise PocError(
            "Every drawer's charges are waived in full, so nobody can bear the waivers. Check them."
        )
    pool = total("pool", "All waivers", by_dic({share.dic: -share.amount_paise for share in waived}, PAISE))
    pool.grounds = [files("registers/waivers", "The waivers")]
    total_rs = float(sum(map(exact, reduced_rs.values())))
    return [
        Share(
            dic,
            "waiver_share",
            "",
            reduced_rs[dic],
            total_rs,
            RS,
            pool.whole,
            paise,
            bundle(pool, reduced[dic]),
        )
        for dic, paise in split_paise(pool.whole, reduced_rs).items()
        if paise
    ]
