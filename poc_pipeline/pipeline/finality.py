"""Drafts that become final: bills are issued, rates notified, and applied losses declared."""

from dataclasses import dataclass
from datetime import UTC, datetime

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.root_checks import moved_start
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.rules.parameters import changed_rules
from poc_pipeline.store.manifest import FinalRecord


@dataclass(frozen=True)
class Act:
    """Assets that become final together. The last is the one that people are shown."""

    kind: str
    done: str
    assets: tuple[str, ...]


_STUDY = ("approved_mw", "network_case", "load_flow", "supply_trace", "nodal_sensitivities", "bus_zones")
BILLS = Act("bills", "issued", ("bill_lines", "recovery", "bills"))
RATES = Act(
    "rates", "notified", (*_STUDY, "billable_mw", "cost_pool", "nodal_charges", "zonal_rates", "rate_slabs")
)
LOSS_SLABS = Act("loss_slabs", "declared", ("moderation_factors", "zonal_losses", "loss_slabs"))
LOSSES = Act("losses", "declared", ("weekly_losses", "scheduling_losses"))


@dataclass(frozen=True)
class Outcome:
    act: Act
    period: Period
    is_new: bool

    def __str__(self) -> str:
        what = f"The {self.act.kind.replace('_', ' ')} of the {self.period}"
        return f"{what} are {'now' if self.is_new else 'already'} {self.act.done}."


def issue(root: DataRoot, month: Period) -> list[Outcome]:
    """Bills rest on rates, so a quarter whose rates are still a draft is notified with its first bills."""
    if problem := moved_start(root):
        raise PocError(f"Nothing was issued: {problem}")
    previous = month.shifted(-1)
    if root.includes(previous) and not root.store.final_record("bills", previous.start):
        first = next(
            each for each in root.periods(Cadence.MONTH) if not root.store.final_record("bills", each.start)
        )
        raise PocError(
            f"Each month takes over the ledger of the one before. Run `poc issue {first.label}` first."
        )
    rates = Revision.required(root.store, "bills", month).behind("rate_slabs")
    return _make_final(root, [*([(RATES, rates.period)] if rates else []), (BILLS, month)])


def notify(root: DataRoot, quarter: Period) -> list[Outcome]:
    rules = root.settings.rules.rule_set(max(quarter.start, root.settings.start)).name
    if rules not in QUARTERLY_RULES:
        raise PocError(
            f"The {rules} rules have no quarterly rates to notify. Their charges go out with `poc issue`."
        )
    return _make_final(root, [(RATES, quarter)])


def declare(root: DataRoot, week: Period) -> list[Outcome]:
    """Slabs hold for their whole quarter, so they become final with the first loss that uses them."""
    applied = Revision.required(root.store, "scheduling_losses", week)
    slabs = [
        (LOSS_SLABS, parent.period) for parent in applied.parents() if parent.manifest.asset == "loss_slabs"
    ]
    return _make_final(root, [*slabs, (LOSSES, week)])


def _make_final(root: DataRoot, acts: list[tuple[Act, Period]]) -> list[Outcome]:
    """Every act is proved complete and fresh before any is written."""
    inputs = LiveInputs(root, catalog())
    records = [_record(inputs, act, period, root.settings.title) for act, period in acts]
    return [
        Outcome(act, period, root.store.make_final(record))
        for (act, period), record in zip(acts, records, strict=True)
    ]


def _record(inputs: LiveInputs, act: Act, period: Period, title: str) -> FinalRecord:
    revisions = {}
    for asset in act.assets:
        fresh = inputs.revision(catalog().steps[asset], period)
        manifest = fresh or Revision.required(inputs.store, asset, period).manifest
        # Reading checks the hash: nothing can mend a damaged table once it is final.
        for name, table in manifest.tables.items():
            inputs.store.table_bytes(name, table.sha256)
        revisions[asset] = manifest.revision
    return FinalRecord(
        kind=act.kind,
        period=period.start,
        revisions=revisions,
        made_final_at=datetime.now(UTC),
        title=title,
        changed_rules=changed_rules(),
    )
