"""Writes the reference pages from the code. Run it with `make docs`."""

from datetime import date
from itertools import groupby

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.rules.parameters import common_parameters, rule_sets
from poc_pipeline_tests.support import PROJECT

WRITTEN = "<!-- Written from the code by `make docs`. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def one_of(choices):
    return f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""


def data_dictionary():
    yield "# Data dictionary"
    yield WRITTEN
    yield (
        "Every table that `poc sql` can read, under the asset that makes it. Each starts with its period "
        "(`day`, `week`, `month` or `quarter`), as the date of the first day. Times are Indian. "
        "Text is never null. An asset that the period's rules do not use has empty tables."
    )
    for cadence in (Cadence.WEEK, Cadence.QUARTER, Cadence.MONTH, Cadence.DAY):
        yield f"## By {cadence}"
        for step in catalog().of_cadence(cadence):
            yield f"### Asset `{step.name}`"
            yield " ".join(step.description.split())
            if step.checks:
                kinds = {True: "blocks", False: "warns"}
                yield "\n".join(
                    f"- Check `{c.name}` ({kinds[c.blocking]}): {c.description}" for c in step.checks
                )
            for each in step.tables:
                yield f"**`{each.name}`**. {each.description}"
                rows = [
                    (
                        f"`{f.name}`",
                        "text" if f.type == "label" else f.type,
                        f.unit,
                        f.description + one_of(f.choices),
                    )
                    for f in each.fields[1:]
                ]
                yield table(["Column", "Type", "Unit", "Meaning"], rows)


def registers():
    yield "# Registers"
    yield WRITTEN
    yield (
        "Each is one file in `inputs/registers/`, named as below, in [any usual form](reading-tables.md). "
        "Columns in bold are required. [Inputs](inputs.md) says which registers each job needs."
    )
    for name, register in sorted(catalog().registers.items()):
        yield f"## `{name}`"
        yield register.description
        rows = [
            (
                f"**`{column.name}`**" if column.required else f"`{column.name}`",
                "rupees" if column.kind == "paise" else column.kind,
                column.description + one_of(column.choices),
            )
            for column in register.columns
        ]
        yield table(["Column", "Type", "Meaning"], rows)


def dated_values(timeline, basis):
    def mark(own):
        return "" if own == "source" else f" *{own}*"

    is_mixed = any(each.basis not in (None, basis) for each in timeline)
    texts = (
        f"`{str(each.value).lower()}`"
        + ("" if each.first_day == date.min else f" from {each.first_day}")
        + (mark(each.basis or basis) if is_mixed else "")
        for each in timeline
    )
    return "; ".join(texts) + ("" if is_mixed else mark(basis))


def values(parameter):
    text = dated_values(parameter.timeline, parameter.basis)
    if not parameter.before:
        return text
    reach = "corrects issued months" if parameter.reaches_back else "spares issued months"
    return f"{text}. Was {dated_values(parameter.before, 'unconfirmed')}; [the change](upgrades.md) {reach}"


def meaning(parameter):
    return (
        parameter.description
        + (f" Unit: {parameter.unit}." if parameter.unit else "")
        + one_of(parameter.choices)
    )


def parameters():
    yield "# Parameters"
    yield WRITTEN
    yield (
        "Values marked *data*, *reported*, *choice* or *unconfirmed* are "
        "[interpretations](interpretations.md). "
        "`poc rules` shows those in force on a day, with their clauses, and "
        "[poc.toml](inputs.md#settings) overrides any of them."
    )
    yield "## By rule set"
    sets = rule_sets().values()
    known = {name: each for rules in sets for name, each in rules.parameters.items()}
    rows = [
        (
            f"`{name}`",
            *(values(rules.parameters[name]) if name in rules.parameters else "" for rules in sets),
            meaning(each),
        )
        for name, each in sorted(known.items())
        if name not in common_parameters()
    ]
    yield table(
        ["Parameter", *(f"{rules.name} rules, from {rules.first_day}" for rules in sets), "Meaning"], rows
    )
    yield "## Under every rule set"
    for section, entries in groupby(
        sorted(common_parameters().items()), lambda entry: entry[0].split(".")[0]
    ):
        yield f"### `{section}`"
        yield table(
            ["Parameter", "Value", "Meaning"],
            [(f"`{name}`", values(each), meaning(each)) for name, each in entries],
        )


PAGES = {"data-dictionary.md": data_dictionary, "registers.md": registers, "parameters.md": parameters}


def page_text(name):
    return "\n\n".join(PAGES[name]()) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (PROJECT / "docs" / page).write_text(page_text(page), encoding="utf-8")
