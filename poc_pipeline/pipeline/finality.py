"""Drafts that become final: bills are issued, rates notified, and applied losses declared.

The latest bills can be withdrawn. Each of these happens whole or not at all: see `store/finals.py`.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from filelock import FileLock, Timeout

from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import IST, Cadence, Period
from poc_pipeline.pipeline import invoicing
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.root_checks import moved_start
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.rules.parameters import changed_rules
from poc_pipeline.store.finals import date_of
from poc_pipeline.store.manifest import FinalEntry, FinalRecord, Withdrawal
from poc_pipeline.store.store import Store

MOST_REASON_LETTERS = 1000
_SECONDS_TO_WAIT = 120
_FILE_TIME_ERROR = timedelta(seconds=1)
_LONGEST_COMMAND = timedelta(minutes=5)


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
    is_withdrawal: bool = False
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        what = f"The {self.act.kind.replace('_', ' ')} of the {self.period}"
        if self.is_withdrawal:
            return f"{what} {'are withdrawn, and are a draft again' if self.is_new else 'stay notified'}."
        return f"{what} are {'now' if self.is_new else 'already'} {self.act.done}."


def issue(root: DataRoot, month: Period, dated: date | None = None) -> list[Outcome]:
    """Bills rest on rates, so a quarter whose rates are still a draft is notified with its first bills.

    The invoices bear `dated`: by default, today.
    """
    with _one_at_a_time(root) as now:
        _refuse_out_of_turn(root, month)
        rates = Revision.required(root.store, "bills", month).behind("rate_slabs")
        acts = [*([(RATES, rates.period)] if rates else []), (BILLS, month)]
        if issued := root.store.final_record("bills", month.start):
            if dated not in (None, date_of(issued)):
                raise PocError(
                    f"The bills of the {month} are already issued, and dated {day_text(date_of(issued))}. "
                    "To change that, withdraw them first."
                )
            return [Outcome(act, period, is_new=False) for act, period in acts]
        inputs = LiveInputs(root, catalog())
        *others, bills = records = _records(root, inputs, acts, now)
        day = invoicing.checked_date(month, dated, now.astimezone(IST).date())
        details = invoicing.for_issue(root, inputs, catalog(), month, day)
        _write(root.store, [*others, bills.model_copy(update={"invoicing": details})])
        *outcomes, _ = _outcomes(acts, records)
        return [*outcomes, Outcome(BILLS, month, is_new=True, warnings=invoicing.warnings(root))]


def withdraw(root: DataRoot, month: Period, reason: str) -> list[Outcome]:
    """Take back the latest issued bills, and the rates if nothing but their issue notified them."""
    reason = " ".join("".join(letter if letter.isprintable() else " " for letter in reason).split())
    if not 0 < len(reason) <= MOST_REASON_LETTERS:
        raise UsageError(
            f"Give the reason for the credit notes, in up to {MOST_REASON_LETTERS:,} characters."
        )
    with _one_at_a_time(root) as now:
        bills = _latest_bills(root.store, month)
        quarter = month.within(Cadence.QUARTER)
        acts = [*([(RATES, quarter)] if _notified_only_by(root.store, bills) else []), (BILLS, month)]
        crediting = invoicing.for_withdrawal(root, bills, now.astimezone(IST).date())
        withdrawals = [
            Withdrawal(
                kind=act.kind,
                period=period.start,
                made_final_at=now,
                title=root.settings.title,
                reason=reason,
                crediting=crediting if act is BILLS else None,
            )
            for act, period in acts
        ]
        _write(root.store, withdrawals)
        outcomes = [Outcome(act, period, is_new=True, is_withdrawal=True) for act, period in acts]
        if root.store.final_record("rate_slabs", quarter.start):
            outcomes.insert(0, Outcome(RATES, quarter, is_new=False, is_withdrawal=True))
        return outcomes


def notify(root: DataRoot, quarter: Period) -> list[Outcome]:
    """Rates that an issue has notified already are then notified in their own right, and outlast it."""
    rules = root.settings.rules.rule_set(max(quarter.start, root.settings.start)).name
    if rules not in QUARTERLY_RULES:
        raise PocError(
            f"The {rules} rules have no quarterly rates to notify. Their charges go out with `poc issue`."
        )
    with _one_at_a_time(root) as now:
        issued = (root.store.final_record("bills", each.start) for each in quarter.overlapping(Cadence.MONTH))
        if any(bills and _notified_only_by(root.store, bills) for bills in issued):
            record = _record(root, LiveInputs(root, catalog()), RATES, quarter, now)
            _write(root.store, [record])
    return _make_final(root, [(RATES, quarter)])


def declare(root: DataRoot, week: Period) -> list[Outcome]:
    """Slabs hold for their whole quarter, so they become final with the first loss that uses them."""
    applied = Revision.required(root.store, "scheduling_losses", week)
    slabs = [
        (LOSS_SLABS, parent.period) for parent in applied.parents() if parent.manifest.asset == "loss_slabs"
    ]
    return _make_final(root, [*slabs, (LOSSES, week)])


@contextmanager
def _one_at_a_time(root: DataRoot) -> Iterator[datetime]:
    """Or one command could issue May while another withdraws April. Yields the time of the act."""
    path = root.path / ".cache" / "final.lock"
    path.parent.mkdir(exist_ok=True)
    try:
        with FileLock(path, timeout=_SECONDS_TO_WAIT):
            yield datetime.now(UTC)
    except Timeout:
        raise PocError("Another command is making results final. Try again when it has ended.") from None


def _refuse_out_of_turn(root: DataRoot, month: Period) -> None:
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


def _latest_bills(store: Store, month: Period) -> FinalRecord:
    bills = store.final_record("bills", month.start)
    if bills is None:
        state = "are withdrawn already" if store.issues(month.start) else "are not issued"
        raise PocError(f"The bills of the {month} {state}, so there is nothing to withdraw.")
    latest = max(day for day in [month.start, *store.periods("bills")] if store.final_record("bills", day))
    if latest != month.start:
        raise PocError(
            f"Only the latest issued month can be withdrawn, and that is {latest:%Y-%m}. Withdraw it first, "
            "or correct the inputs and let the next adjustment bill the difference."
        )
    return bills


def _notified_only_by(store: Store, bills: FinalRecord) -> bool:
    """Whether the rates of these bills' quarter are final only because the bills were issued."""
    month = Period(bills.period, Cadence.MONTH)
    quarter = month.within(Cadence.QUARTER)
    notices = [record for record in store.final_records(quarter.start) if record.kind == RATES.kind]
    if len(notices) != 1:
        return False
    if bills.invoicing:
        return notices[0].made_final_at == bills.made_final_at
    if month.start > quarter.start and store.final_record("bills", month.shifted(-1).start):
        return False
    return _look_made_together(store, notices[0], bills)


def _look_made_together(store: Store, rates: FinalRecord, bills: FinalRecord) -> bool:
    """Format 1 did not say. But one command stamped both records before it wrote either.

    So a file of rates that is older than the bills' stamp was written on its own. A copy may have lost the
    file's time, and then only the stamps are left to go by.
    """
    written_at = datetime.fromtimestamp(store.final_path(rates).stat().st_mtime, UTC)
    if rates.made_final_at - _FILE_TIME_ERROR <= written_at < bills.made_final_at - _FILE_TIME_ERROR:
        return False
    return abs(bills.made_final_at - rates.made_final_at) < _LONGEST_COMMAND


def _make_final(root: DataRoot, acts: list[tuple[Act, Period]]) -> list[Outcome]:
    with _one_at_a_time(root) as now:
        records = _records(root, LiveInputs(root, catalog()), acts, now)
        _write(root.store, records)
    return _outcomes(acts, records)


def _outcomes(acts: list[tuple[Act, Period]], written: list[FinalRecord]) -> list[Outcome]:
    new = {(record.kind, record.period) for record in written}
    return [Outcome(act, period, (act.kind, period.start) in new) for act, period in acts]


def _records(
    root: DataRoot, inputs: LiveInputs, acts: list[tuple[Act, Period]], now: datetime
) -> list[FinalRecord]:
    """For the acts that are still to be done. Every act is proved complete and fresh."""
    records = [_record(root, inputs, act, period, now) for act, period in acts]
    return [
        record
        for record in records
        if all(standing.kind != record.kind for standing in root.store.final_records(record.period))
    ]


def _record(root: DataRoot, inputs: LiveInputs, act: Act, period: Period, now: datetime) -> FinalRecord:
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
        made_final_at=now,
        title=root.settings.title,
        changed_rules=changed_rules(),
    )


def _write(store: Store, entries: Sequence[FinalEntry]) -> None:
    """Each at the end of its series. None counts until the last is written."""
    for entry in entries:
        place = 1 + sum(earlier.kind == entry.kind for earlier in store.final_entries(entry.period))
        completed_in = None if entry is entries[-1] else entries[-1].period
        if not store.make_final(entry.model_copy(update={"place": place, "completed_in": completed_in})):
            raise PocError("Another command made results final meanwhile, so this did nothing. Try again.")
