"""What the titles and notes around a table say of its figures."""

import logging
import re
import unicodedata

from poc_pipeline.errors import InputError
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.units import RUPEE_SCALES, rival_units, rupee_scale, unit_words, units_named

_UNIT_NOTE_WORDS = {"rs", "all", "amount", "amounts", "figures", "values", "are", "unit", *RUPEE_SCALES}
_FACTOR = re.compile(
    r"(?<![a-z\d])(?<!\d )[x×*] ?1,?0+\b|\b10 ?(\^|\*\*) ?-?\d|\b1e[-+]?\d|['’]00+s?\b"
    r"|\b(multipl(y|ied|ier|ying|ication)|divided?|scaled?|m\.?f|hundreds|thousands|millions)\b",
    re.IGNORECASE,
)
_STATES_A_UNIT = re.compile(
    r"^\W*in\b|\(in\b|\b(figures|values|amounts?|readings)( are)? in\b|\bunits? ?[:=]", re.IGNORECASE
)


def power_in_titles(grid: Grid, header: str, unit: str) -> int:
    """The power of ten that titles give a column of figures, as "(Rs. in crore)" does. Else 0.

    A title that contradicts the column's unit is refused, and one that cannot be made out gets a warning.
    """
    header_has_unit = bool(units_named(header))
    main_unit = unit.partition(" ")[0]
    power = _rupee_power(grid, header) if main_unit == "rs" else 0
    for title in grid.notes:
        rivals = rival_units(main_unit).intersection(units_named(title))
        if rivals and not header_has_unit and main_unit not in units_named(title):
            raise _conflict(grid, title, header)
        unclear_money = main_unit == "rs" and "rs" in unit_words(title) and not _is_unit_note(title)
        if rivals or (unclear_money and not header_has_unit) or (unit and may_change_figures(title)):
            warn_of_title(grid, title)
    if main_unit == "rs" and rupee_scale(grid.sheet_name) not in (None, power):
        warn_of_title(grid, grid.sheet_name)
    return power


def may_change_figures(title: str) -> bool:
    """Whether a title gives a factor, or a unit that we do not know, or has words that we cannot read."""
    # Saved in a Western code page, each Hindi letter becomes a question mark.
    if "???" in title or "\ufffd" in title:
        return True
    if _is_unit_note(title):
        return False
    if states_a_factor(title) or (_STATES_A_UNIT.search(title) and not units_named(title)):
        return True
    letters = (letter for word in unit_words(title) for letter in word if letter.isalpha())
    return any(not unicodedata.name(letter, "").startswith("LATIN") for letter in letters)


def states_a_factor(text: str) -> bool:
    return bool(_FACTOR.search(text))


def warn_of_title(grid: Grid, title: str) -> None:
    logging.getLogger(__name__).warning(
        "%s: %s is not applied to the figures. If it gives their unit or a factor, "
        "put the unit in the header or convert them.",
        grid.file,
        quoted(title, 100),
    )


def _is_unit_note(title: str) -> bool:
    return set(unit_words(title)) <= _UNIT_NOTE_WORDS


def _rupee_power(grid: Grid, header: str) -> int:
    scaled = [title for title in grid.notes if rupee_scale(title)]
    declared = {rupee_scale(title) or 0 for title in scaled if _is_unit_note(title)}
    says_rupees = "rs" in unit_words(header)
    if not scaled or (says_rupees and not declared):
        return 0
    if len(declared) == 1 and not says_rupees:
        return declared.pop()
    raise _conflict(grid, scaled[0], header)


def _conflict(grid: Grid, title: str, header: str) -> InputError:
    problem = (
        f"{quoted(title)} names a unit that {quoted(header)} does not. "
        'Put the unit in the header, as in "(Rs crore)" or "(MW)", or delete that line.'
    )
    return InputError(grid.file, grid.header_place, problem)
