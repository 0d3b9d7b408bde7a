"""The operator's jobs that are not the run of one period: each does what the command of its name does."""

from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import dagster as dg

from poc_pipeline.audit.corrections import pending_note
from poc_pipeline.audit.verify.verdict import verify
from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.orchestration.assets import logged_progress
from poc_pipeline.orchestration.dead_runs import show_life
from poc_pipeline.orchestration.links import document_link
from poc_pipeline.orchestration.reports import raise_failures
from poc_pipeline.orchestration.runner import Runner
from poc_pipeline.orchestration.summaries import plain_failures
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import all_publications, folder_of, write_publications

REBUILD = "rebuild"
VERIFY = "verify"
DECLARE = "declare"

# What the operator typed into the Launchpad.
Form = Mapping[str, Any]
Work = Callable[[dg.OpExecutionContext, DataRoot, Form], None]
Act = Callable[[DataRoot, Period, Form], list[finality.Outcome]]

_EXAMPLES = {Cadence.WEEK: "2019-04-01", Cadence.MONTH: "2019-04", Cadence.QUARTER: "2019-Q2"}


def operator_jobs(root_path: Path) -> list[dg.JobDefinition]:
    return [
        _job(
            root_path,
            REBUILD,
            "Work out again just the stale results, in order. Final ones stay as they are.",
            {"missing": _tick_box("Also build whatever has its inputs.")},
            _rebuild,
        ),
        _job(
            root_path,
            VERIFY,
            "Check every hash, and recompute every current result from the archived inputs.",
            {
                "month": _blank("Only this month, such as 2019-04, and all that lies behind it."),
                "hashes_only": _tick_box("Do not recompute."),
                "strict": _tick_box("Fail also where a step has been corrected since it made a result."),
            },
            _verify,
        ),
        _confirmed_job(
            root_path,
            DECLARE,
            "Make a week's loss final, with the losses applied two weeks on. This cannot be undone.",
            Cadence.WEEK,
            lambda root, week, form: finality.declare(root, week),
        ),
        _confirmed_job(
            root_path,
            "notify",
            "Make a quarter's rates final, and write their notification. This cannot be undone.",
            Cadence.QUARTER,
            lambda root, quarter, form: finality.notify(root, quarter),
        ),
        _confirmed_job(
            root_path,
            "issue",
            "Make a month's bills final, and write its invoices. Only a withdrawal takes them back.",
            Cadence.MONTH,
            lambda root, month, form: finality.issue(root, month, _issue_date(form)),
            date=_blank("The date of the invoices, if not today."),
        ),
        _confirmed_job(
            root_path,
            "withdraw",
            "Take back the latest issued month, and write a credit note for each DIC. This cannot be undone.",
            Cadence.MONTH,
            lambda root, month, form: finality.withdraw(root, month, _text(form, "reason")),
            reason=_blank("Why, as the credit notes will say it."),
        ),
    ]


def confirmed(period: Period) -> dict[str, str]:
    """The form of a job that cannot be undone, filled in."""
    return {str(period.cadence): period.label, f"{period.cadence}_again": period.label}


def _blank(description: str) -> dg.Field:
    # Not `str`, since YAML takes 2019 or 2019-04-01 for something else unless it is in quotes.
    return dg.Field(dg.Any, default_value="", description=description)


def _tick_box(description: str) -> dg.Field:
    return dg.Field(bool, default_value=False, description=description)


def _text(form: Form, name: str) -> str:
    value = form[name]
    return "" if value is None else str(value).strip()


def _issue_date(form: Form) -> date | None:
    return Period.parse(Cadence.DAY, _text(form, "date")).start if _text(form, "date") else None


def _job(
    root_path: Path, name: str, description: str, fields: dict[str, dg.Field], work: Work
) -> dg.JobDefinition:
    @dg.op(name=f"{name}_step", description=description, config_schema=fields, out=dg.Out(dg.Nothing))
    def step(context: dg.OpExecutionContext) -> None:
        show_life(context.instance, context.run.run_id)
        with plain_failures():
            work(context, DataRoot.open(root_path), context.op_config)

    # The Launchpad then shows the fields alone, without Dagster's nesting around them.
    form = dg.ConfigMapping(lambda typed: {"ops": {step.name: {"config": typed}}}, config_schema=fields)

    @dg.job(name=name, description=description, config=form, executor_def=dg.in_process_executor)
    def job() -> None:
        step()

    return job


def _confirmed_job(
    root_path: Path, name: str, description: str, cadence: Cadence, act: Act, **others: dg.Field
) -> dg.JobDefinition:
    first = str(cadence)
    again = f"{cadence}_again"

    def work(context: dg.OpExecutionContext, root: DataRoot, form: Form) -> None:
        if not _text(form, first) or not _text(form, again):
            raise UsageError(
                f"Nothing was done. In the Launchpad, type the {cadence} under both {first} and {again}, "
                f"such as {_EXAMPLES[cadence]}."
            )
        period = root.period(cadence, _text(form, first))
        repeated = Period.parse(cadence, _text(form, again))
        if repeated != period:
            raise UsageError(f"Nothing was done: {first} names the {period}, and {again} the {repeated}.")
        _announce(context, root, act(root, period, form))

    fields = {
        first: _blank(f"Such as {_EXAMPLES[cadence]}."),
        again: _blank(f"Type the {cadence} again, to confirm."),
        **others,
    }
    return _job(root_path, name, description, fields, work)


def _announce(context: dg.OpExecutionContext, root: DataRoot, outcomes: list[finality.Outcome]) -> None:
    links = {}
    for outcome in outcomes:
        context.log.info(str(outcome))
        for warning in outcome.warnings:
            context.log.warning(warning)
    for period in [outcome.period for outcome in outcomes if outcome.is_new or outcome is outcomes[-1]]:
        _, problems = write_publications(root, period)
        for problem in problems:
            context.log.warning(f"Not written: {problem}")
        links[f"documents of the {period}"] = dg.MetadataValue.url(
            document_link(root, folder_of(root, period))
        )
    context.add_output_metadata(links)
    if corrections := pending_note(root):
        context.log.warning(corrections)


def _rebuild(context: dg.OpExecutionContext, root: DataRoot, form: Form) -> None:
    """Each period gets a run of its own, so that its partitions show what happened to them."""
    runner = Runner(root, context.instance, catalog(), all_publications())
    reports = runner.rebuild(logged_progress(context), missing=form["missing"])
    for report in reports:
        context.log.info(
            f"The {report.period}: {len(report.named('built'))} built, {len(report.named('kept'))} kept."
        )
        for reason in report.reasons("waiting"):
            context.log.warning(f"Waiting: {reason}")
    raise_failures(reports)
    context.log.info(runner.confirm_rebuilt())
    if corrections := pending_note(root):
        context.log.warning(corrections)


def _verify(context: dg.OpExecutionContext, root: DataRoot, form: Form) -> None:
    month = root.period(Cadence.MONTH, _text(form, "month")) if _text(form, "month") else None
    verdict = verify(
        root, month, logged_progress(context), recompute=not form["hashes_only"], strict=form["strict"]
    )
    for finding in verdict.findings:
        context.log.info(finding)
    for problem in verdict.problems:
        context.log.error(problem)
    if verdict.problems:
        raise PocError(
            f"Verification failed, in {len(verdict.problems):,} places. The first is {verdict.problems[0]} "
            f"{verdict.advice}"
        )
