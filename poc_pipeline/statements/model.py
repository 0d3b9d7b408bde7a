"""What one billing month's statement holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import pandas as pd

from poc_pipeline.errors import UsageError
from poc_pipeline.money import PAISE_PER_RUPEE, Number, round_half_up
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.sharing_rules import SHARING, component_name, month_of_use
from poc_pipeline.tabular.spelling import fold

BILATERAL = "bilateral"
TOTAL = "total"
# In the order of the published columns.
CHARGES = ("ac_ubc", "ac_bc", "nc_re", "nc_hvdc", "rc", "tc", BILATERAL)
# A statement names each row's region, but not its state or zone. So only these pools can be seen in it.
NATIONAL = tuple(name for name in SHARING if not SHARING[name].area)
REGIONAL = tuple(name for name in SHARING if SHARING[name].area == "region")
SHARED_BY_MW = (*NATIONAL, *REGIONAL)


# Two rows with the same figures are still two rows, so they compare by identity.
@dataclass(frozen=True, eq=False)
class Row:
    """`paise` has each of `CHARGES`, in Python's integers: a product of two would overflow NumPy's."""

    dic: str
    region: str
    printed_mw: Fraction
    paise: Mapping[str, int]
    printed_total_paise: int | None = None
    source_row: int = 0

    @property
    def total_paise(self) -> int:
        return sum(self.paise.values())

    @cached_property
    def _folded_region(self) -> str:
        return fold(self.region.replace(".", ""))

    def area(self, component: str) -> str:
        """Names the pool of a component in which this row shares. Blank is all India."""
        return self._folded_region if component in REGIONAL else ""


@dataclass(frozen=True, eq=False)
class Statement:
    """`total_row` is the printed TOTAL row, with 0 for any figure that it does not give."""

    billing_month: Period
    rows: tuple[Row, ...]
    source_file: str = ""
    total_row: Row | None = None

    @property
    def month_of_use(self) -> Period:
        return month_of_use(self.billing_month)

    def rows_of(self, dic: str) -> list[Row]:
        """One name can stand in two regions, and DICs that have since merged go by one name."""
        wanted = fold(dic)
        return [row for row in self.rows if fold(row.dic) == wanted]


def title_of(component: str) -> str:
    return component.capitalize() if component in (BILATERAL, TOTAL) else component_name(component)


def sum_paise(rows: Iterable[Row], components: Iterable[str] = CHARGES) -> int:
    return sum(row.paise[component] for row in rows for component in components)


def to_whole_rupees(paise: Number) -> int:
    """Still in paise, and rounded as a statement prints it."""
    return round_half_up(Fraction(paise) / PAISE_PER_RUPEE) * PAISE_PER_RUPEE


def statement_of(statements: list[Statement], billing_month: str) -> Statement:
    """The statement that a command's argument names."""
    month = Period.parse(Cadence.MONTH, billing_month)
    for statement in statements:
        if statement.billing_month == month:
            return statement
    first = statements[0].billing_month.label
    last = statements[-1].billing_month.label
    held = first if first == last else f"{len(statements)} months from {first} to {last}"
    raise UsageError(f"No statement is for the billing month {month.label}. The files hold {held}.")


def charges_table(statements: Iterable[Statement]) -> pd.DataFrame:
    """billing_month, dic, region, mw as printed, and each charge in paise."""
    return pd.DataFrame(
        (
            (
                each.billing_month.label,
                row.dic,
                row.region,
                float(row.printed_mw),
                *map(row.paise.get, CHARGES),
            )
            for each in statements
            for row in each.rows
        ),
        columns=["billing_month", "dic", "region", "mw", *(f"{name}_paise" for name in CHARGES)],
    )
