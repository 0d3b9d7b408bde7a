"""The sections and fields of each version, by PSS/E's own names. A layout stops at the last field we need."""

from functools import cache
from typing import NamedTuple

VERSIONS = range(29, 36)


def _numbered(name: str, count: int) -> str:
    return " ".join(f"{name}{number}" for number in range(2, count + 1))


_RATES_34 = f"RATEA {_numbered('RATE', 12)}"
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_LOAD = "I ID STAT AREA ZONE PL QL IP IQ YP YQ"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT"
_TRANSFORMER = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"
_TAP_CONTROL = "RMA RMI VMA VMI NTP TAB"
_BRIDGE = "I BRIDGES ANGMX ANGMN RC XC EBAS TR TAP TMX TMN STP"
_SHUNT_CONTROL = "RMPCT RMIDNT BINIT"

# For each kind of line, the fields from each version on.
_LAYOUTS: dict[str, dict[int, str]] = {
    "header": {29: "IC SBASE REV"},
    "bus": {29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER", 31: "I NAME BASKV IDE AREA ZONE OWNER VM VA"},
    "load": {29: _LOAD, 34: f"{_LOAD} OWNER SCALE INTRPT DGENP DGENQ DGENF"},
    "fixed shunt": {31: "I ID STAT GL BL"},
    "generator": {
        29: f"I ID PG QG QT QB VS IREG {_MACHINE}",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE}",
    },
    "branch": {
        29: "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ STAT LEN",
        31: "I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ STAT MET LEN",
        34: f"I J CKT R X B NAME {_RATES_34} GI BI GJ BJ STAT MET LEN",
    },
    "system switching device": {34: f"I J CKT X {_RATES_34} STAT NSTAT MET STYPE NAME"},
    "transformer": {29: _TRANSFORMER, 34: f"{_TRANSFORMER} {_OWNERS} VECGRP ZCOD"},
    "two-winding impedance": {29: "R12 X12 SBASE12"},
    "three-winding impedance": {29: "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31"},
    "winding": {
        29: f"WINDV NOMV ANG RATEA RATEB RATEC COD CONT {_TAP_CONTROL}",
        34: f"WINDV NOMV ANG {_RATES_34} COD CONT {_TAP_CONTROL}",
        35: f"WINDV NOMV ANG {_RATES_34} COD CONT NOD {_TAP_CONTROL}",
    },
    "second winding": {29: "WINDV NOMV"},
    "area": {29: "I ISW PDES PTOL"},
    "two-terminal dc": {29: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI"},
    "converter": {29: f"{_BRIDGE} ICR IFR ITR ID XCAP", 35: f"{_BRIDGE} ICR NDR IFR ITR ID XCAP"},
    "vsc dc line": {29: "NAME INSERVICE RDC"},
    "vsc converter": {29: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"},
    "multi-terminal dc": {29: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "multi-terminal converter": {29: f"{_BRIDGE} SETVL"},
    "dc bus": {29: "IDC IB AREA ZONE NAME IDC2"},
    "dc branch": {29: "IDC JDC CKT RDC", 31: "IDC JDC CKT MET RDC"},
    "multi-section line": {29: "I J ID"},
    "zone": {29: "I"},
    "inter-area transfer": {29: "I J"},
    "owner": {29: "I"},
    "facts device": {
        29: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2"
    },
    "switched shunt": {
        29: f"I MODSW VSWHI VSWLO SWREM {_SHUNT_CONTROL}",
        32: f"I MODSW ADJM STAT VSWHI VSWLO SWREM {_SHUNT_CONTROL}",
        35: f"I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG {_SHUNT_CONTROL}",
    },
    "gne": {31: "NAME MODEL NTERM"},
    "induction machine": {33: "I ID STAT"},
    "substation": {34: "I NAME LATI LONG"},
    "node": {34: "NI NAME I STAT"},
    "substation switch": {34: "NI NJ CKT NAME TYPE STAT"},
    "terminal": {34: "I NI KIND FIRST SECOND THIRD"},
}

_TEXT = "NAME ID CKT VECGRP RMIDNT MODEL KIND FIRST SECOND THIRD"
_WHOLE = (
    "IC REV I J K IDE AREA ZONE OWNER STAT IREG DGENF CW CZ CM ZCOD COD TAB MDC INSERVICE BRIDGES TYPE MODE "
    "NCONV NDCBS NDCLN VCONV VCONVN IDC JDC IDC2 IB NTERM NI NJ"
)
_REQUIRED = "I X X12 X23 X31 BRIDGES EBAS NCONV NDCBS NDCLN NTERM IDC JDC NI NJ"
# Any other number defaults to 0, and other text to nothing. None leaves the default to the equipment.
_DEFAULTS: dict[str, str | float | None] = {
    "IDE AREA ZONE OWNER STAT CW CZ CM INSERVICE MODE": 1,
    "VM VS VSET ACSET TR TAP": 1.0,
    "QT PT MAXQ SHMX": 9999.0,
    "QB MINQ": -9999.0,
    "WINDV SBASE12 SBASE23 SBASE31": None,
    "ID CKT": "1",
    "SBASE": 100.0,
    "TMX": 1.5,
    "TMN": 0.51,
}


class Field(NamedTuple):
    name: str
    kind: type
    default: str | float | None
    required: bool


@cache
def fields(line_kind: str, version: int) -> tuple[Field, ...]:
    layouts = _LAYOUTS[line_kind]
    found = []
    for name in layouts[max(first for first in layouts if first <= version)].split():
        kind = str if name in _TEXT.split() else int if name in _WHOLE.split() else float
        default = next((value for names, value in _DEFAULTS.items() if name in names.split()), kind())
        found.append(Field(name, kind, default, name in _REQUIRED.split()))
    return tuple(found)


def sections(version: int) -> list[str]:
    """The sections of a file, in order."""
    order = [
        "bus",
        "load",
        "fixed shunt" if version >= 31 else "",
        "generator",
        "branch",
        "system switching device" if version >= 34 else "",
        "transformer",
        "area",
        "two-terminal dc",
        "vsc dc line",
        "switched shunt" if version < 31 else "",
        "impedance correction",
        "multi-terminal dc",
        "multi-section line",
        "zone",
        "inter-area transfer",
        "owner",
        "facts device",
        "switched shunt" if version >= 31 else "",
        "gne" if version >= 31 else "",
        "induction machine" if version >= 33 else "",
        "substation" if version >= 34 else "",
    ]
    return [section for section in order if section]
