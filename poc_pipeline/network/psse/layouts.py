"""The sections and fields of each version, by PSS/E's own names.

A field in lower case changes no flow, and is not read. A layout that ends in … may go on with more such.
"""

from functools import cache
from typing import NamedTuple

VERSIONS = range(29, 37)


def _numbered(names: str, first: int, last: int) -> str:
    return " ".join(f"{name}{number}" for number in range(first, last + 1) for name in names.split())


_RATES_34 = f"RATEA {_numbered('rate', 2, 12)}"
_OWNERS = _numbered("o f", 1, 4)
_LOAD = "I ID STAT AREA ZONE PL QL IP IQ YP YQ owner scale intrpt"
_UNIT = "I ID PG QG QT QB VS IREG"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT pb"
_TRANSFORMER = f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} vecgrp"
_TAP_CONTROL = "RMA RMI VMA VMI NTP TAB cr cx cnxa"
_BRIDGE = "I BRIDGES ANGMX ANGMN RC XC EBAS TR TAP TMX TMN STP"
_SHUNT_CONTROL = "RMPCT RMIDNT BINIT"
_SHUNT_35 = f"I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG {_SHUNT_CONTROL}"
_MOTOR = "I ID STAT scode dcode area zone owner"
_MOTOR_DATA = (
    "tcode BCODE MBASE RATEKV PCODE PSET h a b d e RA XA XM R1 X1 R2 X2 X3 e1 SE1 e2 SE2 ia1 ia2 xamult"
)

# For each kind of line, the fields from each version on.
_LAYOUTS: dict[str, dict[int, str]] = {
    "header": {29: "IC SBASE REV …"},
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA nvhi nvlo evhi evlo",
    },
    "load": {29: _LOAD, 34: f"{_LOAD} DGENP DGENQ DGENF loadtype name"},
    "fixed shunt": {31: "I ID STAT GL BL", 36: "I ID STAT GL BL name"},
    "voltage droop control": {36: "NAME STAT …"},
    "generator": {
        29: f"{_UNIT} {_MACHINE} {_OWNERS} WMOD WPF",
        34: f"{_UNIT} {_MACHINE} {_OWNERS} WMOD WPF nreg",
        35: f"{_UNIT} NREG {_MACHINE} baslod {_OWNERS} WMOD WPF",
        36: f"{_UNIT} NREG {_MACHINE} baslod {_OWNERS} WMOD WPF DROOPNAME name",
    },
    "switching device rating set": {36: f"NAME description {_RATES_34}"},
    "branch": {
        29: f"I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ STAT LEN {_OWNERS}",
        31: f"I J CKT R X B RATEA RATEB RATEC GI BI GJ BJ STAT MET LEN {_OWNERS}",
        34: f"I J CKT R X B NAME {_RATES_34} GI BI GJ BJ STAT MET LEN {_OWNERS}",
        36: f"I J CKT R X B NAME {_RATES_34} GI BI GJ BJ STAT BP MET LEN {_OWNERS}",
    },
    "system switching device": {
        34: f"I J CKT X {_RATES_34} STAT NSTAT MET STYPE NAME",
        36: "I J CKT X RSETNAM STAT NSTAT MET STYPE NAME",
    },
    "transformer": {29: _TRANSFORMER, 34: f"{_TRANSFORMER} ZCOD"},
    # Some programs write a two-winding transformer's lines at full length. PSS/E ignores the rest.
    "two-winding impedance": {29: "R12 X12 SBASE12 …"},
    "second winding": {29: "WINDV NOMV …"},
    "three-winding impedance": {29: "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31 vmstar anstar"},
    "winding": {
        29: f"WINDV NOMV ANG RATEA RATEB RATEC COD CONT {_TAP_CONTROL}",
        34: f"WINDV NOMV ANG {_RATES_34} COD CONT {_TAP_CONTROL} nod",
        35: f"WINDV NOMV ANG {_RATES_34} COD CONT NOD {_TAP_CONTROL}",
    },
    "area": {29: "I ISW PDES PTOL …"},
    "two-terminal dc": {29: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI meter dcvmin cccitmx cccacc"},
    "converter": {29: f"{_BRIDGE} ICR IFR ITR ID XCAP ndr", 35: f"{_BRIDGE} ICR NDR IFR ITR ID XCAP"},
    "vsc dc line": {29: f"NAME INSERVICE RDC {_OWNERS}"},
    "vsc converter": {
        29: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ VSREG rmpct nreg"
    },
    "multi-terminal dc": {29: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "multi-terminal converter": {29: f"{_BRIDGE} SETVL dcpf marg cnvcod"},
    "dc bus": {29: "IDC IB AREA ZONE NAME IDC2 rgrnd owner"},
    "dc branch": {29: "IDC JDC CKT RDC ldc", 31: "IDC JDC CKT MET RDC ldc"},
    "multi-section line": {29: "I J ID …"},
    "zone": {29: "I …"},
    "inter-area transfer": {29: "I J …"},
    "owner": {29: "I …"},
    "facts device": {
        29: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 "
        "vsref FCREG nreg mname"
    },
    "switched shunt": {
        29: f"I MODSW VSWHI VSWLO SWREM {_SHUNT_CONTROL} {_numbered('n b', 1, 8)}",
        32: f"I MODSW ADJM STAT VSWHI VSWLO SWREM {_SHUNT_CONTROL} {_numbered('n b', 1, 8)} nreg",
        35: f"{_SHUNT_35} {_numbered('s n b', 1, 8)}",
        36: f"{_SHUNT_35} name {_numbered('s n b', 1, 8)}",
    },
    "gne": {31: "NAME MODEL NTERM …"},
    "induction machine": {33: f"{_MOTOR} {_MOTOR_DATA}", 36: f"{_MOTOR} name {_MOTOR_DATA}"},
    "load type": {36: "NAME …"},
    "interface": {36: "NAME …"},
    "interface element": {36: "NAME …"},
    "substation": {34: "I NAME LATI LONG …"},
    "node": {34: "NI NAME I STAT …"},
    "substation switch": {34: "NI NJ CKT NAME TYPE STAT …"},
    "terminal": {34: "I NI KIND FIRST SECOND THIRD"},
}

_TEXT = "NAME ID CKT RMIDNT MODEL KIND FIRST SECOND THIRD DROOPNAME RSETNAM"
_WHOLE = (
    "IC REV I J K IDE AREA ZONE OWNER STAT IREG DGENF CW CZ CM ZCOD COD TAB MDC INSERVICE BRIDGES TYPE MODE "
    "NCONV NDCBS NDCLN VCONV VCONVN IDC JDC IDC2 IB NTERM NI NJ BP BCODE PCODE ISUB"
)
_REQUIRED = "I X X12 X23 X31 BRIDGES EBAS NCONV NDCBS NDCLN NTERM IDC JDC NI NJ"
# Any other number defaults to 0, and other text to nothing. None leaves the default to the equipment.
_DEFAULTS: dict[str, str | float | None] = {
    "IDE AREA ZONE OWNER STAT CW CZ CM INSERVICE MODE MODSW BCODE PCODE": 1,
    "VM VS VSET ACSET TR TAP WPF": 1.0,
    "QT PT MAXQ SHMX": 9999.0,
    "QB MINQ": -9999.0,
    "WINDV SBASE12 SBASE23 SBASE31 PSET": None,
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


class Layout(NamedTuple):
    """The fields that are read, by position. `width` counts all fields, or is None where more may follow."""

    fields: dict[int, Field]
    width: int | None


@cache
def field_named(name: str) -> Field:
    """A raw record's field, with the type and default that go with its name."""
    kind = str if name in _TEXT.split() else int if name in _WHOLE.split() else float
    default = next((value for names, value in _DEFAULTS.items() if name in names.split()), kind())
    return Field(name, kind, default, name in _REQUIRED.split())


@cache
def layout(line_kind: str, version: int) -> Layout:
    """Of one kind of line, such as a bus or a winding, in a version."""
    by_version = _LAYOUTS[line_kind]
    names = by_version[max(first for first in by_version if first <= version)].split()
    fields = {position: field_named(name) for position, name in enumerate(names) if name.isupper()}
    return Layout(fields, None if names[-1] == "…" else len(names))


def sections(version: int) -> list[str]:
    """The sections of a file, in order."""
    order = [
        ("bus", True),
        ("load", True),
        ("fixed shunt", version >= 31),
        ("voltage droop control", version >= 36),
        ("generator", True),
        ("switching device rating set", version >= 36),
        ("branch", True),
        ("system switching device", version >= 34),
        ("transformer", True),
        ("area", True),
        ("two-terminal dc", True),
        ("vsc dc line", True),
        ("switched shunt", version < 31),
        ("impedance correction", True),
        ("multi-terminal dc", True),
        ("multi-section line", True),
        ("zone", True),
        ("inter-area transfer", True),
        ("owner", True),
        ("facts device", True),
        ("switched shunt", version >= 31),
        ("gne", version >= 31),
        ("induction machine", version >= 33),
        ("load type", version >= 36),
        ("interface", version >= 36),
        ("interface element", version >= 36),
        ("substation", version >= 34),
    ]
    return [section for section, is_there in order if is_there]
