"""What one header of a table of readings means."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from poc_pipeline.tabular.dates import dates_in
from poc_pipeline.tabular.header_rows import LEVEL_BREAK
from poc_pipeline.tabular.headers import header_key
from poc_pipeline.tabular.units import units_named

TIME_ROLES = ("time", "end", "block", "date")
SERIAL_IN_WORDS = re.compile(r"([A-Z]{2})[ _](\d{4})[ _]([A-Z])")

_SPELLINGS = {
    "time": "time timestamp datetime dateandtime blockstart start starttime intervalstart from fromtime "
    "timefrom timeblockstart blockstarttime periodstart timeslot slot interval timeinterval period "
    "timeperiod timerange blocktime",
    "end": "blockend end endtime intervalend to totime timeto timeend timeblockend blockendtime periodend "
    "blockending intervalending periodending timeending endofblock timeendofblock",
    "date": "date day",
    "block": "block blockno blocknumber timeblock timeblockno blkno slotno",
    "meter": "meter meterno meternumber meterid meterserial meterserialno serial",
    "location": "location locationid locid",
    "frequency": "frequency frequencyhz freq freqhz hz",
    "flags": "flags",
    "unit": "unit units uom",
    "ignored": "sno slno srno serialno index week weekday remark remarks note notes total",
}
_ROLE_OF = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FORMAT_HINT = re.compile(r"(ist|hrs|hhmm(ss)?|(ddmm|mmdd)yy(yy)?)+$")
_LONGEST_HEADER = 200

_UNIT = r"[kmg]?wh|[kmg]w|mus?"
_DIRECTIONS = {"import": r"imp(?:ort(?:ed)?)?", "export": r"exp(?:ort(?:ed)?)?"}
_ENERGY = r"energy|active|act|net|values?|readings?|secondary"
_NOT_ENERGY = (
    r"[kmg]?var?h?|reactive|apparent|volt(?:age|s)?|current|amps?|pf|power[ _]factor|freq(?:uency)?|hz"
    r"|demand|mf|multiplier|multiplying|ratio|ctr|ptr|cumulative|status|temperature"
)


def _word(pattern: str) -> re.Pattern[str]:
    """A word that stands alone: not the start of an id such as PF-01, nor the end of one."""
    return re.compile(rf"(?<![^\W_])(?<!\w-)(?:{pattern})(?![^\W_]|[-_ ]\d|-\w)", re.IGNORECASE)


_UNIT_WORD = _word(rf"(?:in )?(?:{_UNIT})")
_DIRECTION_WORDS = {direction: _word(pattern) for direction, pattern in _DIRECTIONS.items()}
_ENERGY_WORD = _word(_ENERGY)
_NOT_ENERGY_WORD = _word(_NOT_ENERGY)
_RUN_TOGETHER = re.compile(r"^(value|energy|reading|secondary|import|export|net)(m?wh)$", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """A header that gives no role, taken apart: "GN-01 Import (MWh)" has a name, a direction and a unit."""

    name: str
    direction: str
    unit: str
    # It has a word such as "energy" or "import", or a unit of energy.
    says_energy: bool
    # It has a word such as "voltage" or "VArh".
    is_other_quantity: bool

    @property
    def has_serial(self) -> bool:
        """Whether the name looks like a serial or a location's id, and not like a label such as V1."""
        is_one_word = " " not in self.name or bool(SERIAL_IN_WORDS.fullmatch(self.name))
        return is_one_word and len(self.name) > 3 and any(map(str.isdigit, self.name))


@lru_cache(maxsize=1024)
def role_of(header: str) -> str | None:
    """The part that a column plays, unless it holds readings. The lowest level of a merged header leads."""
    levels = header[:_LONGEST_HEADER].split(LEVEL_BREAK)
    lowest = _ROLE_OF.get(_FORMAT_HINT.sub("", header_key(levels[-1])))
    role = lowest or _ROLE_OF.get(_FORMAT_HINT.sub("", header_key(" ".join(levels))))
    is_one_meters = role in ("frequency", "flags") and levels[1:] and heading_of(levels[0]).has_serial
    return None if is_one_meters else role


def heading_of(header: str) -> Heading:
    """What a column's header says: its name, and any unit or direction."""
    text = _RUN_TOGETHER.sub(r"\1 \2", unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]))
    text = re.sub(r"-(?=import|export)", " ", text, flags=re.IGNORECASE)
    units = [unit for found in _UNIT_WORD.findall(text) for unit in units_named(found)]
    directions = [direction for direction, word in _DIRECTION_WORDS.items() if word.search(text)]
    rest = text
    for word in (_UNIT_WORD, _ENERGY_WORD, *_DIRECTION_WORDS.values()):
        rest = word.sub("", rest)
    says_energy = rest != text
    levels = [_without_loose_ends(level) if says_energy else level for level in rest.split(LEVEL_BREAK)]
    # Of "Farakka" over "NP-0001-A", or "NP-0001-A" over "Main", the serial is the name.
    names = [level for level in levels if any(map(str.isdigit, level))] or list(filter(None, levels))
    serials = [name for name in names if re.fullmatch(r"\w+(-\w+)+", name)]
    return Heading(
        name=(serials or names or [""])[-1].upper(),
        direction=directions[0] if len(directions) == 1 else "net",
        unit=units[-1] if units else "",
        says_energy=says_energy,
        is_other_quantity=bool(_NOT_ENERGY_WORD.search(text)),
    )


def _without_loose_ends(text: str) -> str:
    return re.sub(r"[(\[][\s,+-]*[)\]]", "", text).strip(" _-:,/.\n")


def names_the_time(headers: list[str]) -> bool:
    return any(role_of(header) in TIME_ROLES for header in headers if header)


def header_score(cells: list[str]) -> int:
    """How many columns a row names, if one is the time. A title such as "Date, 1 April" names fewer.

    Serials beside a blank corner make a header too, but only where no row names the time.
    """
    filled = [cell for cell in cells if cell and (cell.isdigit() or not dates_in(cell))]
    if len(filled) > 1 and names_the_time(filled):
        return len(filled) + len({role_of(cell) for cell in filled} - {None})
    if has_blank_corner(cells) and filled and all(map(_heads_a_meter, cells[1:])):
        return min(len(filled), 2)
    return 0


def has_blank_corner(headers: list[str]) -> bool:
    return bool(headers) and headers[0] in ("", "Unnamed: 0")


def _heads_a_meter(cell: str) -> bool:
    if not cell or role_of(cell):
        return True
    return cell[0].isalpha() and heading_of(cell).has_serial
