"""Which heading of a statement is which column."""

import re
from functools import lru_cache
from itertools import zip_longest

from poc_pipeline.errors import InputError, listing
from poc_pipeline.statements.model import BILATERAL, CHARGES, TOTAL, title_of
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.units import rupee_scale, words_of

MONTH = "billing_month"
_LONGEST_HEADING = 300
_NEEDED = {"dic": "Zone", "region": "Region", "mw": "GNA (MW)"} | {name: title_of(name) for name in CHARGES}
# Each is tried, in this order, on a heading's words in lower case.
_PATTERNS = {
    MONTH: r"(billing ?)?month$",
    TOTAL: r"(grand )?total\b(?! (gna|lta|mw))",
    BILATERAL: r"bilateral",
    "ac_ubc": r"(.* )?ac ?ubc",
    "ac_bc": r"(.* )?ac ?bc",
    "nc_re": r"(.* )?nc ?re(rs)?\b",
    "nc_hvdc": r"(.* )?nc ?hvdc",
    "rc": r"rc(rs)?\b|regional component",
    "tc": r"tc(rs)?\b|transformers? component",
    "region": r"region$",
    "mw": r"(total )?(gna|lta|mw\b)",
    "dic": r"(name of (the )?)?(zone|dics?)\b|name$",
}


@lru_cache(maxsize=1024)
def column_named(heading: str) -> str | None:
    words = " ".join(words_of(heading[:_LONGEST_HEADING]))
    return next((name for name, pattern in _PATTERNS.items() if re.match(pattern, words)), None)


def names_components(cells: list[str]) -> bool:
    """Whether a row is a statement's header, or the lower of its two."""
    return len({column_named(cell) for cell in cells} & set(CHARGES)) >= 3


def joined_headings(upper: list[str], lower: list[str]) -> list[str]:
    """One heading for each column. The lower names a component, and the upper may give its unit."""
    return [
        f"{below} {above}".strip() if rupee_scale(above) else below or above
        for above, below in zip_longest(upper, lower, fillvalue="")
    ]


def column_places(grid: Grid) -> dict[str, int]:
    """Where each column stands. Of several totals the first is the one before waivers."""
    places: dict[str, int] = {}
    for place, heading in enumerate(grid.headers):
        name = column_named(heading)
        if name is None or (name == TOTAL and TOTAL in places):
            continue
        if name in places:
            both = f"{quoted(grid.headers[places[name]])} and {quoted(heading)}"
            raise InputError(grid.file, grid.header_place, f"{both} head the same column. Remove one.")
        if name in (*CHARGES, TOTAL) and rupee_scale(heading):
            problem = f"{quoted(heading)} is not in rupees. Give the figures as they were published."
            raise InputError(grid.file, grid.header_place, problem)
        places[name] = place
    if missing := [heading for name, heading in _NEEDED.items() if name not in places]:
        there = listing([quoted(heading, 25) for heading in grid.headers if heading])
        problem = f"no column is headed {listing(missing)}. The header has {there}. Add or rename it."
        raise InputError(grid.file, grid.header_place, problem)
    return places
