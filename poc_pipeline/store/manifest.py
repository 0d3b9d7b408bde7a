"""What a revision holds and everything that it was made from."""

import hashlib
import json
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, StringConstraints

# These end up in paths, and a bundle's manifests come from someone else.
Sha256 = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]
Identifier = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]


def sha256_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _hash_of(content: dict[str, Any]) -> str:
    return sha256_of(json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False).encode())


def _seal_line(rest: bytes) -> bytes:
    return f'{{"seal": "{sha256_of(rest)}",'.encode()


def added_later(default: Any, **limits: Any) -> Any:
    """A field that earlier records lack. At its default it is not written, so they keep their hashes."""
    return Field(default, exclude_if=lambda value: value == default, **limits)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Sealed(Record):
    """A JSON file whose first line holds the hash of its other lines, so that any changed byte shows."""

    def to_bytes(self) -> bytes:
        rest = self.model_dump_json(indent=1).encode().removeprefix(b"{\n") + b"\n"
        return _seal_line(rest) + b"\n" + rest

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises ValueError unless these are exactly the bytes that were sealed."""
        first_line, _, rest = data.partition(b"\n")
        if first_line != _seal_line(rest):
            raise ValueError("its seal does not match")
        return cls.model_validate_json(b"{" + rest)


class StoredTable(Record):
    sha256: Sha256
    rows: int


class Upstream(Record):
    """Tables read from another revision. `revision` is None where the step looked and found none."""

    asset: Identifier
    period: date
    revision: Sha256 | None
    tables: dict[Identifier, Sha256]


class Query(Record):
    """A request for input files: the one with this stem, all below this folder, or those for some days.

    "issued" asks for the store's own records of the bills that were issued by `last_day`.
    """

    kind: Literal["file", "folder", "dated", "issued"]
    path: str
    first_day: date | None = None
    last_day: date | None = None


class InputFile(Record):
    name: str
    sha256: Sha256


class Lookup(Record):
    """A request and its answer. An empty answer is kept too, so that a file arriving later shows."""

    query: Query
    files: tuple[InputFile, ...]
    # The step saw these files only through its excerpts.
    in_part: bool = added_later(False)


class ParameterRead(Record):
    name: str
    day: date
    value: bool | int | float | str
    unit: str
    clause: str
    basis: str
    overridden: bool


class CheckResult(Record):
    name: str
    passed: bool
    message: str


class Run(Record):
    id: str
    published_at: datetime


class Manifest(Sealed):
    asset: Identifier
    period: date
    tables: dict[Identifier, StoredTable]
    upstream: tuple[Upstream, ...]
    lookups: tuple[Lookup, ...]
    # The hash of each part that the step took from files that it did not read whole.
    excerpts: dict[str, Sha256] = added_later({})
    parameters: tuple[ParameterRead, ...]
    checks: tuple[CheckResult, ...]
    notes: tuple[str, ...]
    code_version: str
    step_version: int = added_later(1, ge=1)
    run: Run

    @cached_property
    def revision(self) -> str:
        """The hash of all but the run, so that equal inputs give an equal revision."""
        return _hash_of(self.model_dump(mode="json", exclude={"run"}))

    @property
    def content_hash(self) -> str:
        """The hash of the tables alone."""
        return _hash_of({name: table.sha256 for name, table in self.tables.items()})

    def row_count(self, table: str) -> int:
        """Zero for a table that the step has gained since."""
        return self.tables[table].rows if table in self.tables else 0

    @property
    def files(self) -> list[InputFile]:
        return list(dict.fromkeys(file for lookup in self.lookups for file in lookup.files))


class Invoice(Record):
    dic: str
    number: str
    amount_paise: int
    brought_forward_paise: int


class Invoicing(Record):
    """What a month's invoices say beyond their lines, as it stood when they were issued."""

    dated: date
    issuer: dict[str, str]
    terms: tuple[ParameterRead, ...]
    invoices: tuple[Invoice, ...]


class CreditNote(Record):
    dic: str
    number: str
    invoice: str
    amount_paise: int


class Crediting(Record):
    dated: date
    issuer: dict[str, str]
    credit_notes: tuple[CreditNote, ...]


class _InSeries(Sealed):
    """A file under `final/`. `finals.py` says which of them count."""

    kind: Identifier
    period: date
    # Among the entries of its kind and period.
    place: PositiveInt = added_later(1)
    # The period of the entry that completes this one's act, if that is another.
    completed_in: date | None = added_later(None)


class FinalRecord(_InSeries):
    """Revisions that were issued, notified or declared together, and that no run replaces."""

    revisions: dict[Identifier, Sha256]
    # The changed rules that the release knew. One that does not reach back spares a period that lacks it.
    changed_rules: tuple[str, ...] = added_later(())
    made_final_at: datetime
    # The data root's title that day, so that a document comes out the same after it is renamed.
    title: str = ""
    # Only for bills, and not for those that were issued before invoices had numbers.
    invoicing: Invoicing | None = added_later(None)


class Withdrawal(_InSeries):
    """Takes back the records of its kind and period that stand before it."""

    reason: str
    made_final_at: datetime
    title: str
    # Only for bills.
    crediting: Crediting | None = None


FinalEntry = FinalRecord | Withdrawal
