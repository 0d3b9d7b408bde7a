"""A bill line, and what lies beneath each kind of line in parts 1, 2 and 4."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

from poc_pipeline.audit.explain import blocks, components, quantities, rates
from poc_pipeline.audit.explain.assets import asset
from poc_pipeline.audit.explain.evidence import basis_marks, flag_marks, joined
from poc_pipeline.audit.explain.scope import Scope
from poc_pipeline.audit.tree import PAISE, Node
from poc_pipeline.billing.deviations import DEVIATION
from poc_pipeline.billing.lines import COMPONENTS

_FACTS = ("line", "part", "component", "side", "zone", "region", "subject", "arithmetic", "clause", "basis")
_BASES = {
    "source": "as the regulations say",
    "choice": "the regulations leave this open, and this is our reading",
    "unconfirmed": "not checked against the text of the regulations",
}


def line_title(line: Any) -> str:
    if line.component == "correction":
        return f"Correction of the bill for {line.corrects_month:%B %Y}: {COMPONENTS[line.subject].title}"
    subject = f"for {line.subject}" if line.subject and line.side else line.subject
    area = line.zone or line.region
    return joined(line.description, line.side, area * (area != line.dic), subject)


def line_node(line: Any, grounds: Iterable[Node]) -> Node:
    clause = Node("clause", line.clause, detail=_BASES[line.basis], marks=basis_marks(line.basis))
    return Node(
        "bill_line",
        f"{line.line}. {line_title(line)}",
        line.amount_paise,
        PAISE,
        line.arithmetic,
        basis_marks(line.basis) + flag_marks(line.flags),
        facts={"amount_paise": line.amount_paise} | {name: getattr(line, name) for name in _FACTS},
        resting_on=chain([clause], grounds),
    )


def assessed_line(scope: Scope, line: Any) -> Node:
    return line_node(line, GROUNDS[line.component](scope, line))


def _slab(scope: Scope, line: Any) -> Iterator[Node]:
    yield quantities.slab_mw(scope, line)
    yield rates.slab_rate(scope, line.zone, line.side, int(line.rate_rs))


def _flat(scope: Scope, line: Any) -> Iterator[Node]:
    yield quantities.support_mw(scope, line)
    yield rates.flat_rate(scope, line.component, line.region)


def _direct(scope: Scope, line: Any) -> Iterator[Node]:
    yield asset(
        scope, scope.assessment.parent("asset_charges"), line.subject, line.pool_paise, "for the month"
    )


def _late_generator(scope: Scope, line: Any) -> Iterator[Node]:
    yield quantities.late_mw(scope, line)
    rate = components.late_generator_rate if scope.by_components else rates.late_generator_rate
    yield rate(scope, line.region, int(line.rate_rs))


def _set_off(scope: Scope, line: Any) -> Iterator[Node]:
    yield blocks.untied_sales(scope, line)
    yield blocks.short_term_receipts(scope, line.dic)
    yield rates.short_term_rate(scope, line.zone, line.side, int(line.rate_rs))


def _metered(scope: Scope, line: Any) -> Iterator[Node]:
    yield blocks.excess(scope, line)
    if scope.by_components:
        yield components.block_rate(scope, line.dic, line.component == DEVIATION)
    else:
        yield rates.short_term_rate(scope, line.zone, line.side, int(line.rate_rs))


GROUNDS: dict[str, Callable[[Scope, Any], Iterator[Node]]] = {
    **dict.fromkeys(("poc", "medium_term"), _slab),
    **dict.fromkeys(("reliability", "hvdc"), _flat),
    **dict.fromkeys(("hvdc_contract", "dedicated"), _direct),
    "late_generator": _late_generator,
    "short_term_set_off": _set_off,
    **dict.fromkeys(("nc_re", "nc_hvdc", "rc", "tc", "ac_ubc", "ac_bc"), components.component),
    "waiver": components.waiver,
    "waiver_share": components.waiver_share,
    **dict.fromkeys((DEVIATION, blocks.SURCHARGE, "start_up_power", "infirm_power"), _metered),
}
