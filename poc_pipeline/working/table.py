"""A working as a table, with a row for each term."""

import json
from collections.abc import Mapping
from numbers import Integral

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.terms import Citation, Term
from poc_pipeline.working.wording import PAISE

_FIELDS = (
    Field("term", Type.INTEGER, "Its number. A term refers only to lower numbers.", minimum=0),
    Field("name", Type.TEXT, "The name by which later steps link to it, if any."),
    Field("kind", Type.TEXT, "What it is. A look_up stands for rows of other stored tables."),
    Field("label", Type.TEXT, "The same, in words."),
    Field("whole", Type.INTEGER, "Its value, if that is a whole number, as paise are.", nullable=True),
    Field("number", Type.NUMBER, "Its value, if not.", nullable=True),
    Field("unit", Type.TEXT, "The unit of the value."),
    Field("detail", Type.TEXT, "How it was worked out, in words."),
    Field("parts", Type.TEXT, "The terms that add up to it."),
    Field("grounds", Type.TEXT, "The terms that it rests on."),
    Field("formula", Type.TEXT, "How it follows from its factors."),
    Field("factors", Type.TEXT, "The term for each name in the formula."),
    Field("effect", Type.TEXT, "What `poc diff` puts a change in it down to."),
    Field("listed_as", Type.TEXT, "What it is one of, if it is a row of a list."),
    Field("file", Type.TEXT, "The input file that it comes from, if any."),
    Field("row", Type.INTEGER, "The row in that file, or 0.", minimum=0),
    Field("facts", Type.TEXT, "Other details for programs, as JSON."),
)
_COLUMNS = [field.name for field in _FIELDS]


def working_name(step: str) -> str:
    return f"{step}_working"


def working_table(step: str) -> Table:
    return Table(
        working_name(step), f"How {step} was worked out, term by term. `poc explain` reads it.", _FIELDS
    )


def working_frame(named: Mapping[str, Term]) -> pd.DataFrame:
    """These terms and all below them. One that is used twice is stored once."""
    names = {term: name for name, term in named.items()}
    assert len(names) == len(named), "a term has one name"
    numbers: dict[Term, int] = {}
    rows: list[tuple[object, ...]] = []

    def number_of(term: Term) -> int:
        if term not in numbers:
            parts = " ".join([str(number_of(part)) for part in term.parts])
            grounds = " ".join([str(number_of(ground)) for ground in term.grounds])
            factors = " ".join([f"{name}={number_of(factor)}" for name, factor in term.factors.items()])
            values = (term.value, None) if isinstance(term.value, Integral) else (None, term.value)
            facts = json.dumps(term.facts, ensure_ascii=False) if term.facts else ""
            numbers[term] = len(rows)
            head = (len(rows), names.get(term, ""), term.kind, term.label, *values, term.unit, term.detail)
            links = (parts, grounds, term.formula, factors, term.effect, term.listed_as)
            rows.append((*head, *links, *(term.citation or ("", 0)), facts))
        return numbers[term]

    for term in named.values():
        number_of(term)
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object)


def stored_terms(frame: pd.DataFrame) -> dict[str, Term]:
    """The named terms of a stored working."""
    terms: list[Term] = []
    named: dict[str, Term] = {}
    columns = (frame[name].to_numpy(object, na_value=None) for name in _COLUMNS[1:])
    try:
        for name, kind, label, whole, number, unit, detail, *links, file, row, facts in zip(
            *columns, strict=True
        ):
            parts, grounds, formula, factors, effect, listed_as = links
            pairs = (factor.split("=") for factor in factors.split())
            term = Term(
                kind,
                label,
                number if whole is None else int(whole),
                unit,
                detail,
                Citation(file, int(row)) if file else None,
                json.loads(facts) if facts else {},
                [terms[int(each)] for each in parts.split()],
                [terms[int(each)] for each in grounds.split()],
                formula,
                {symbol: terms[int(each)] for symbol, each in pairs},
                effect,
                listed_as,
            )
            terms.append(term)
            if name:
                named[name] = term
    except (IndexError, ValueError, RecursionError):
        raise PocError(f"Term {len(terms)} of a stored working cannot be read. Run `poc verify`.") from None
    return named


def first_flaw(frame: pd.DataFrame) -> str:
    """Blank if every sum of paise in a stored working is that of its parts."""
    paise = frame["whole"].to_numpy(object, na_value=0)
    sums = frame[(frame["unit"] == PAISE) & (frame["parts"] != "")]
    for term, label, parts in zip(sums["term"], sums["label"], sums["parts"], strict=True):
        rows = [int(part) for part in parts.split() if part.isdecimal() and int(part) < term < len(paise)]
        if not rows or sum(paise[rows]) != paise[term]:
            return f'the parts of term {term}, "{label}", do not add up to it'
    return ""
