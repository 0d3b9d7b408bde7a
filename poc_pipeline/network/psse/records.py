"""What a PSS/E case holds, whether it came from a raw or a rawx file."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from poc_pipeline.errors import InputError
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse.layouts import Field

# The bus types, IDE.
LOAD_BUS = 1
SWING_BUS = 3
ISOLATED_BUS = 4
_LARGEST_NUMBER = 1e30


class Record:
    """One line's fields as attributes, by PSS/E's names. `parts` holds the further lines of a long record."""

    def __init__(self, file: str, place: str, values: dict[str, Any]) -> None:
        self.__dict__ = values
        self.file = file
        self.place = place
        self.parts: list[Record] = []

    def __getattr__(self, name: str) -> Any:
        # Here only to tell type checkers that the fields vary.
        raise AttributeError(name)

    def get(self, name: str, default: Any) -> Any:
        """A field that only some versions have."""
        return self.__dict__.get(name, default)

    def error(self, problem: str) -> InputError:
        return InputError(self.file, self.place, problem)

    def not_modelled(self, what: str) -> InputError:
        return self.error(
            f"{what} is in service, and is not modelled. "
            "Replace it with a load or generator of its solved MW and MVAr, or take it out of service."
        )

    def code(self, name: str, allowed: range) -> int:
        """A field that must be one of a few numbers. A version that lacks it has the last of them."""
        value = self.get(name, allowed[-1])
        if value not in allowed:
            raise self.error(f"{name} is {value}. It must be from {allowed[0]} to {allowed[-1]}.")
        return value

    @property
    def in_service(self) -> bool:
        return self.code("STAT", range(2)) == 1

    @contextmanager
    def arithmetic(self, what: str) -> Iterator[None]:
        """Blame this record where its numbers cannot be worked with."""
        try:
            yield
        except ArithmeticError:
            problem = f"the data of {what} cannot be worked out. Look for a 0 or a huge value in it."
            raise self.error(problem) from None


@dataclass
class RawFile:
    """The records of each section."""

    name: str
    base_mva: float
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    # PSS/E solves a branch with no resistance and at most this reactance as a tie.
    tie_threshold_pu: float = 1e-4

    @classmethod
    def headed(cls, header: Record) -> "RawFile":
        """A file with no records yet."""
        if header.SBASE <= 0:
            raise header.error(f"the system base is {header.SBASE:g} MVA. It must be above 0.")
        raw = cls(header.file, header.SBASE)
        if header.IC:
            text = (
                f"IC is {header.IC}, so the file holds changes to another case, but it is studied as a whole "
                "one. Apply it to that case in PSS/E, and save the result."
            )
            raw.notes.append(warning(text))
        return raw

    @cached_property
    def buses(self) -> dict[int, Record]:
        return {abs(bus.I): bus for bus in self.records["bus"]}

    def bus(self, record: Record, end: str = "I") -> Record:
        """The bus at one end of a record. A minus sign only marks the metered end."""
        number = abs(record.get(end, 0))
        if number not in self.buses:
            raise record.error(f"bus {number} is not in the bus data. Add it, or correct this record.")
        return self.buses[number]

    def connected(self, *records: Record, end: str = "I") -> bool:
        return all(self.bus(record, end).IDE != ISOLATED_BUS for record in records)

    def running(self, section: str) -> list[Record]:
        """The gear of a section that is in service, at a bus that is too."""
        return [each for each in self.records[section] if each.in_service and self.connected(each)]


def value_of(field: Field, text: str) -> str | float | None:
    """The field's value, or its default for no text. Raises ValueError if the text does not fit."""
    if not text:
        if field.required:
            raise ValueError
        return field.default
    if field.kind is str:
        return text
    try:
        number = float(text)
    except ValueError:
        number = float(text.upper().replace("D", "E"))  # Fortran's double precision
    if not abs(number) < _LARGEST_NUMBER or "_" in text or (field.kind is int and number % 1):
        raise ValueError
    return field.kind(number)
