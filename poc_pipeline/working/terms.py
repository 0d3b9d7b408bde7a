"""A term of a working: a figure, how it combines from other terms, and where it came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Protocol

from poc_pipeline.working.wording import PAISE

Fact = str | int | float | bool | None | list["Fact"]

BUNDLE = "bundle"
LOOK_UP = "look_up"
STANDING_OF = "standing_of"

# What a change in a term is put down to, when two bills are compared.
OWN_MW = "own_mw"
POOL = "pool"
SHARING_MW = "sharing_mw"
NETWORK_USAGE = "network_usage"
SLAB = "slab"


class InputRow(Protocol):
    """A row of a register."""

    source_file: str
    source_row: int


class Citation(NamedTuple):
    file: str
    row: int


@dataclass(eq=False, slots=True)
class Term:
    """`parts` add up to the value. `grounds` are what it rests on. `formula` gives it from its `factors`.

    `facts` repeat for programs what the label and detail say in words. Terms with the same `listed_as`
    are the rows of one list, the most telling first, which a reader may cut short.
    """

    kind: str
    label: str = ""
    value: float | None = None
    unit: str = ""
    detail: str = ""
    citation: Citation | None = None
    facts: Mapping[str, Fact] = field(default_factory=dict)
    parts: Sequence["Term"] = ()
    grounds: Sequence["Term"] = ()
    formula: str = ""
    factors: Mapping[str, "Term"] = field(default_factory=dict)
    effect: str = ""
    listed_as: str = ""

    @property
    def number(self) -> float:
        """The value of a term that has one."""
        assert self.value is not None
        return self.value

    @property
    def whole(self) -> int:
        """The value of a term that is in paise, or in whole rupees."""
        assert self.number == int(self.number)
        return int(self.number)


def cite(row: InputRow) -> Citation:
    return Citation(row.source_file, int(row.source_row))


def name_of(*words: object) -> str:
    """The name under which a step stores a term, so that later steps can link to it."""
    return "|".join(map(str, words))


def as_list(terms: Iterable[Term], noun: str) -> list[Term]:
    """These terms as the rows of one list, the largest first."""
    rows = sorted(terms, key=lambda term: -abs(term.value or 0))
    for row in rows:
        row.listed_as = noun
    return rows


def total(kind: str, label: str, parts: Sequence[Term], detail: str = "") -> Term:
    """A sum of paise."""
    return Term(kind, label, sum(part.whole for part in parts), PAISE, detail, parts=parts)


def by_dic(values: Mapping[str, float], unit: str) -> list[Term]:
    """A term for each DIC's value, the largest first."""
    return as_list((Term("dic", dic, value, unit) for dic, value in values.items()), "DIC")


def bundle(*grounds: Term) -> Term:
    """Several terms under one name. A reader shows them in its place."""
    return Term(BUNDLE, grounds=grounds)


class Hop(NamedTuple):
    """The revision of a step that lies behind another: by default, for the period where that one starts."""

    step: str
    day: date | None = None

    def as_fact(self) -> Fact:
        return [self.step, self.day.isoformat() if self.day else None]


def look_up(what: str, *path: Hop, value: float | None = None, **arguments: Fact) -> Term:
    """Terms that a reader fetches from the stored tables of the revision at the end of a path."""
    return Term(LOOK_UP, what, value, facts={"path": [hop.as_fact() for hop in path], **arguments})


def link(step: str, name: str, value: float | None = None, effect: str = "") -> Term:
    """A term in the working of an earlier step. With a value, only so much of it counts here."""
    term = look_up("term", Hop(step), value=value, name=name)
    term.effect = effect
    return term


def parameters(*names: str) -> Term:
    """Those of these parameters that the step read, with their clauses."""
    return look_up("parameters", names=list(names))


def files(folder: str, label: str, *path: Hop) -> Term:
    """What a step found at a place in `inputs/`."""
    return look_up("files", *path, folder=folder, label=label)
