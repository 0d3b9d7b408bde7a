"""Reads rawx, the JSON form of a PSS/E case, into the records that a raw file gives."""

import json
import re
from collections import defaultdict
from typing import NamedTuple

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse.corrections import Point
from poc_pipeline.network.psse.layouts import field_named
from poc_pipeline.network.psse.records import RawFile, Record, value_of
from poc_pipeline.sources import Source

_VERSIONS = (35, 36)
_ENDS = "ibus:I jbus:J ckt"
_BRIDGE = "angmx angmn rc xc ebas tr tap tpmx:TMX tpmn:TMN"
_CONVERTER = "ip#:I nb#:BRIDGES anmx#:ANGMX anmn#:ANGMN rc# xc# ebas# tr# tap# tmx# tmn# xcap#"
_VSC = "ibus#:I type# mode# dcset# acset# aloss# bloss# minloss# maxq# minq# vsreg#"
_WINDING = "windv# nomv# ang# wdg#rate1:RATEA cod# tab#"
_IMPEDANCE_12 = "r1_2:R12 x1_2:X12 sbase1_2:SBASE12"
_IMPEDANCES = f"{_IMPEDANCE_12} r2_3:R23 x2_3:X23 sbase2_3:SBASE23 r3_1:R31 x3_1:X31 sbase3_1:SBASE31"


class _Table(NamedTuple):
    """`read` has each field that is read, and after a colon its name in a raw file if that differs.

    `unread` matches the other known fields, which change no flow.
    """

    read: str
    unread: str = ""
    section: str = ""


_TABLES = {
    "caseid": _Table("ic sbase rev", r"xfrrat|nxfrat|basfrq|title\d"),
    "general": _Table("thrshz", ".*"),
    "bus": _Table("ibus:I name baskv ide area zone owner vm va", "[ne]v(hi|lo)", "bus"),
    "load": _Table(
        "ibus:I loadid:ID stat pl ql ip iq yp yq dgenp dgenq dgenm:DGENF", "scale|intrpt|loadtype", "load"
    ),
    "fixshunt": _Table("ibus:I shntid:ID stat gl bl", "", "fixed shunt"),
    "generator": _Table(
        "ibus:I machid:ID pg qg qt qb vs ireg stat pt wmod wpf droopname",
        "mbase|zr|zx|rt|xt|gtap|pb|baslod",
        "generator",
    ),
    "acline": _Table(f"{_ENDS} rpu:R xpu:X bpu:B name rate1:RATEA gi bi gj bj stat bp len", "", "branch"),
    "sysswd": _Table(
        f"{_ENDS} xpu:X rate1:RATEA rsetnam stat name", "nstat|stype", "system switching device"
    ),
    "transformer": _Table(
        f"{_ENDS} kbus:K cw cz cm mag1 mag2 name stat zcod",
        r"nmet|vecgrp|vmstar|anstar|[rx]\d_\d|sbase\d_\d|wdg\drate\d+"
        r"|(windv|nomv|ang|cod|cont|node|rm[ai]|vm[ai]|ntp|tab|cr|cx|cnxa)\d",
        "transformer",
    ),
    "area": _Table("iarea:I isw pdes", "ptol|arname", "area"),
    "twotermdc": _Table(
        "name mdc rdc setvl vschd vcmod rcomp delti",
        "dcvmin|cccitmx|cccacc|(stp|nd|ic|if|it|id)[ri]",
        "two-terminal dc",
    ),
    "vscdc": _Table("name mdc:INSERVICE rdc", "(smax|imax|pwf|nreg|rmpct)[12]", "vsc dc line"),
    "impcor": _Table("itable:I tap:SETTING refact imfact"),
    "ntermdc": _Table("name mdc vconv vconvn", "nconv|ndcbs|ndcln|vcmod", "multi-terminal dc"),
    "ntermdcconv": _Table(f"name ib:I nbrdg:BRIDGES {_BRIDGE} setvl", "tstp|dcpf|marg|cnvcod"),
    "ntermdcbus": _Table("name idc ib idc2", "dcname|rgrnd"),
    "ntermdclink": _Table("name idc jdc rdc", "dcckt|ldc"),
    "facts": _Table(
        "name ibus:I jbus:J mode pdes qdes vset shmx set1 set2 fcreg",
        "trmx|vtmn|vtmx|vsmx|imx|linx|vsref|mname",
        "facts device",
    ),
    "swshunt": _Table(
        "ibus:I shntid:ID modsw stat binit", r"adjm|vswhi|vswlo|swreg|rmidnt|[snb]\d", "switched shunt"
    ),
    "gne": _Table("name stat", ".*"),
    "indmach": _Table(
        "ibus:I imid:ID stat bc:BCODE mbase ratekv pcode pset ra xa xm r1 x1 r2 x2 x3 se1 se2",
        "sc|dc|tc|[habde]const|e[12]|ia[12]|xamult",
        "induction machine",
    ),
    "sub": _Table("isub:I name lati long", "srg", "substation"),
    "subnode": _Table("isub inode:NI ibus:I stat", "vm|va"),
    "subswd": _Table("isub inode:NI jnode:NJ stat", "swdid|type|nstat|xpu|rsetnam"),
    "subterm": _Table("isub inode:NI type:KIND ibus:I jbus:FIRST kbus:SECOND eqid:THIRD"),
}
_UNREAD_ANYWHERE = r"name|area|zone|owner|met|nreg|rmpct|rate\d+|[of][1-4]"
_UNREAD_TABLES = re.compile(
    "gauss|newton|adjust|tysl|solver|rating|swdrat.*|msline|zone|iatrans.*|owner|loadtype|interface|itfelmt"
)


class _Row(NamedTuple):
    """Cells by field. Numbers stay text, to be converted as in a raw file."""

    file: str
    place: str
    cells: dict[str, object]

    def record(self, fields: str, mark: str = "") -> Record:
        """Where a row holds several windings or converters, `mark` stands for the # in their fields."""
        values = {}
        for entry in fields.split():
            theirs, _, ours = entry.partition(":")
            field = field_named(ours or theirs.replace("#", "").upper())
            name = theirs.replace("#", mark)
            cell = self.cells.get(name)
            try:
                if not isinstance(cell, str | None):
                    raise ValueError
                # JSON can spell half of a character, which no table can hold.
                values[field.name] = value_of(field, (cell or "").strip().encode(errors="replace").decode())
            except ValueError:
                wanted = {str: "text", int: "a whole number", float: "a number"}[field.kind]
                found = "missing" if cell is None else ascii(cell)[:40]
                raise InputError(self.file, self.place, f"{name} is {found}, and must be {wanted}.") from None
        return Record(self.file, self.place, values)


def parse_rawx(source: Source) -> RawFile:
    network = _network(source)
    rows = {table: _rows(source.name, table, network.get(table)) for table in _TABLES}
    records = {table: [row.record(_TABLES[table].read) for row in rows[table]] for table in _TABLES}
    if len(records["caseid"]) != 1:
        raise InputError(source.name, None, 'it needs a table "caseid" of one row. Save it from PSS/E again.')
    (header,) = records["caseid"]
    if header.REV not in (0, *_VERSIONS):
        raise header.error(f"this is version {header.REV}. Save the case as version 35 or 36.")
    raw = RawFile.headed(header)
    for row, general in zip(rows["general"], records["general"], strict=True):
        if row.cells.get("thrshz") is not None:
            raw.tie_threshold_pu = general.THRSHZ
    for device in records["gne"]:
        if device.STAT:
            raise device.not_modelled(f'GNE device "{device.NAME}"')
    _add_parts_from_own_rows(rows, records)
    _add_parts_from_other_tables(records)
    raw.records |= {table.section: records[name] for name, table in _TABLES.items() if table.section}
    raw.records["impedance correction"] = _correction_tables(records["impcor"])
    if unknown := _unknown(network, rows):
        text = f"Not known, and left out: {listing(unknown)}. Check that no flow depends on it."
        raw.notes.append(warning(text))
    return raw


def _network(source: Source) -> dict[str, object]:
    def without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
        members: dict[str, object] = {}
        for name, value in pairs:
            if name.lower() in members:
                raise InputError(source.name, None, f"{name!a:.40} is given twice. Keep one.")
            members[name.lower()] = value
        return members

    try:
        document = json.loads(
            source.text(),
            parse_float=str,
            parse_int=str,
            parse_constant=str,
            object_pairs_hook=without_repeats,
            strict=False,
        )
    except json.JSONDecodeError as error:
        problem = f"the JSON is damaged or cut off ({error.msg}). Copy or save it again."
        raise InputError(source.name, f"line {error.lineno}", problem) from None
    except RecursionError:
        raise InputError(source.name, None, "the JSON is nested far deeper than a rawx file is.") from None
    network = document.get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict):
        raise InputError(source.name, None, 'this JSON has no "network", so it is not a PSS/E rawx file.')
    return network


def _rows(file: str, name: str, table: object) -> list[_Row]:
    match table:
        case None:
            return []
        case {"fields": list(fields), "data": list(data)} if all(isinstance(each, str) for each in fields):
            names = [each.strip().lower() for each in fields]
        case _:
            raise InputError(file, f'table "{name}"', 'it needs a list of "fields" and a list of "data".')
    if len(set(names)) < len(names):
        raise InputError(file, f'table "{name}"', "a field is named twice. Keep one.")
    # A table of one row may leave out the outer brackets.
    lists = [data] if data and not isinstance(data[0], list) else data
    rows = []
    for number, cells in enumerate(lists, start=1):
        place = f'table "{name}", row {number}'
        # A row may stop early. Substation switches have been seen with three ratings under one field.
        if not isinstance(cells, list) or (len(cells) > len(names) and name != "subswd"):
            raise InputError(
                file, place, f"it must be a list of at most {len(names)} values, one to a field."
            )
        rows.append(_Row(file, place, dict(zip(names, cells, strict=False))))
    return rows


def _add_parts_from_own_rows(rows: dict[str, list[_Row]], records: dict[str, list[Record]]) -> None:
    for row, transformer in zip(rows["transformer"], records["transformer"], strict=True):
        if transformer.K:
            transformer.parts = [row.record(_IMPEDANCES), *(row.record(_WINDING, mark) for mark in "123")]
        else:
            second_winding = row.record("windv2:WINDV nomv2:NOMV")
            transformer.parts = [row.record(_IMPEDANCE_12), row.record(_WINDING, "1"), second_winding]
    for table, fields, marks in (("twotermdc", _CONVERTER, "ri"), ("vscdc", _VSC, "12")):
        for row, link in zip(rows[table], records[table], strict=True):
            link.parts = [row.record(fields, mark) for mark in marks]


def _add_parts_from_other_tables(records: dict[str, list[Record]]) -> None:
    for terminal in records["subterm"]:
        for other_bus in ("FIRST", "SECOND"):
            if terminal.get(other_bus, "") == "0":
                setattr(terminal, other_bus, "")
    for table in ("ntermdcconv", "ntermdcbus", "ntermdclink"):
        _add_group(records["ntermdc"], "NAME", records[table], "NAME")
    for table in ("subnode", "subswd", "subterm"):
        _add_group(records["sub"], "I", records[table], "ISUB")


def _add_group(owners: list[Record], owner_key: str, members: list[Record], member_key: str) -> None:
    """Give each owner one more part, whose own parts are its members."""
    groups = {}
    for owner in owners:
        key = owner.get(owner_key, None)
        if key in groups:
            raise owner.error(f"{key} is defined twice. Remove one.")
        groups[key] = Record(owner.file, owner.place, {})
        owner.parts.append(groups[key])
    for member in members:
        key = member.get(member_key, None)
        if key not in groups:
            raise member.error(f"it belongs to {key}, which is not in the file. Add that, or remove the row.")
        groups[key].parts.append(member)


def _correction_tables(rows: list[Record]) -> list[Record]:
    by_table = defaultdict(list)
    for row in rows:
        if factor := complex(row.REFACT, row.IMFACT):
            by_table[row.I].append(Point(row.SETTING, factor))
    return [Record(rows[0].file, rows[0].place, {"I": n, "POINTS": points}) for n, points in by_table.items()]


def _unknown(network: dict[str, object], rows: dict[str, list[_Row]]) -> list[str]:
    """The tables and fields that hold something, and are not known here."""
    unknown = [
        f"table {name!a}"
        for name, table in network.items()
        if name not in _TABLES
        and not _UNREAD_TABLES.fullmatch(name)
        and (table.get("data", True) if isinstance(table, dict) else table)
    ]
    parts = {"twotermdc": _CONVERTER.replace("#", "[ri]"), "vscdc": _VSC.replace("#", "[12]")}
    for name, table in _TABLES.items():
        read = [entry.partition(":")[0] for entry in f"{table.read} {parts.get(name, '')}".split()]
        known = re.compile("|".join([*read, table.unread, _UNREAD_ANYWHERE]))
        filled = {field for row in rows[name] for field, cell in row.cells.items() if cell is not None}
        unknown += [f"field {field!a} of {name!a}" for field in sorted(filled) if not known.fullmatch(field)]
    return unknown
