"""Splits a raw file into its sections of records."""

import re
from collections.abc import Callable

from poc_pipeline.errors import listing
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse.corrections import read_correction_table
from poc_pipeline.network.psse.layouts import VERSIONS, field_named, sections
from poc_pipeline.network.psse.lines import COUNT, Line, Lines
from poc_pipeline.network.psse.records import RawFile, Record
from poc_pipeline.sources import Source

_EVERY_SECTION = set(sections(VERSIONS[-1]))


def parse_raw(source: Source) -> RawFile:
    lines = Lines(source)
    raw = _read_heading(lines)
    _read_sections(lines, raw)
    if overlong := [f"{number} ({kind})" for kind, number in lines.first_overlong.items()]:
        text = (
            f"Values after the last field of version {lines.version} are left out, first on line "
            f"{listing(overlong)}. Check the version on line 1."
        )
        raw.notes.append(warning(text))
    return raw


def _read_sections(lines: Lines, raw: RawFile) -> None:
    last_end = None
    for section in sections(lines.version):
        line = lines.peek()
        if line is None:
            _note_early_end(lines, raw, section, last_end)
        if line is None or line.ends_file:
            return
        last_end = _read_section(lines, section, raw.records[section])
    while (line := lines.peek()) and not line.ends_file:
        if not lines.take("last").ends_section:
            problem = f"data goes on after the last section of version {lines.version}. Check the version."
            raise lines.error(line.number, problem)


def _read_heading(lines: Lines) -> RawFile:
    first = lines.take("header")
    header = lines.record("header", first)
    lines.skip_titles()
    raw = RawFile.headed(header)
    named = re.search(r"PSS\S*E[- ]*(\d\d)\b", first.comment, re.IGNORECASE)
    lines.version = header.REV or (int(named[1]) if named else _version_from_layout(lines, raw))
    if lines.version not in VERSIONS:
        problem = f"this is version {lines.version}. Save the case as a raw file of version 29 to 36."
        raise header.error(problem)
    if lines.version >= 34:
        _read_system_data(lines, raw)
    return raw


def _version_from_layout(lines: Lines, raw: RawFile) -> int:
    """Up to version 30 a bus has eleven fields. Only 34 and later start with words."""
    cells = line.cells if (line := lines.peek()) else [""]
    if cells[0].isalpha():
        raise lines.error(1, "the file does not give its version. Add 34, 35 or 36 as the third value.")
    lines.may_be_version_29 = True
    version = 30 if len(cells) in (10, 11) else 33
    raw.notes.append(f"The file does not give its version. Its buses are laid out as in version {version}.")
    return version


def _read_system_data(lines: Lines, raw: RawFile) -> None:
    while (line := lines.peek()) and line.cells[0][:1].isalpha() and not line.ends_file:
        if threshold := re.search(r"THRSHZ\s*=\s*(\S+)", " ".join(lines.take("system").cells), re.IGNORECASE):
            raw.tie_threshold_pu = lines.value("system", line, field_named("THRSHZ"), threshold[1])
    if line and line.ends_section:
        lines.take("system")


def _note_early_end(lines: Lines, raw: RawFile, missing: str, last_end: Line | None) -> None:
    """Later sections may be left off, but a file that stops before its network is whole was cut."""
    order = sections(lines.version)
    announced = last_end is None or "BEGIN" in last_end.comment.upper()
    if order.index(missing) <= order.index("transformer" if announced else "branch"):
        raise lines.cut_off(missing)
    if order.index(missing) <= order.index("switched shunt"):
        text = f"The file ends before its {missing} data, with no Q. Check that it is not cut off."
        raw.notes.append(warning(text))


def _read_section(lines: Lines, section: str, records: list[Record]) -> Line | None:
    """Read records up to the section's end, and return the line that ends it."""
    read = _LONG_RECORDS.get(section, lambda lines: lines.take_record(section))
    while (line := lines.peek()) and not (line.ends_section or line.ends_file):
        records.append(read(lines))
    if line is None:
        raise lines.cut_off(section)
    if line.ends_file:
        return None
    if records and line.ended_section in _EVERY_SECTION - {section}:
        problem = (
            f"this ends the {line.ended_section} data, but the {section} data was being read. "
            "A line with 0 is missing or extra above, or the version on line 1 is wrong."
        )
        raise lines.error(line.number, problem)
    end = lines.take(section)
    # The 0 that ends the last correction table may stand alone, above the one that ends the section.
    if section == "impedance correction" and (line := lines.peek()) and line.ended_section == section:
        return lines.take(section)
    return end


def _take_parts(lines: Lines, record: Record, kinds: list[str]) -> Record:
    for kind in kinds:
        line = lines.take(kind)
        if line.ends_file or (line.cells == ["0"] and "END" in line.comment.upper()):
            raise lines.error(line.number, f"the record that starts on {record.place} lacks its {kind} line.")
        record.parts.append(lines.record(kind, line))
    return record


def _transformer(lines: Lines) -> Record:
    record = lines.take_record("transformer")
    if record.K:
        return _take_parts(lines, record, ["three-winding impedance", "winding", "winding", "winding"])
    return _take_parts(lines, record, ["two-winding impedance", "winding", "second winding"])


def _multi_terminal(lines: Lines) -> Record:
    record = lines.take_record("multi-terminal dc")
    for count, kind in (("NCONV", "multi-terminal converter"), ("NDCBS", "dc bus"), ("NDCLN", "dc branch")):
        group = Record(lines.file, record.place, {})
        record.parts.append(_take_parts(lines, group, [kind] * record.code(count, range(1000))))
    return record


def _switched_shunt(lines: Lines) -> Record:
    line = lines.take("switched shunt")
    if lines.version == 29 or (lines.version == 30 and lines.may_be_version_29):
        # Releases of version 29 differ in whether RMPCT and RMIDNT stand before BINIT.
        quoted = [cell.startswith(("'", '"')) for cell in [*line.cells[5:7], "", ""]]
        absent = 1 if quoted[0] else 0 if quoted[1] or line.cells[6:7] == [""] else 2
        line.cells[5:5] = [""] * absent
    return lines.record("switched shunt", line)


def _gne(lines: Lines) -> Record:
    """After its buses come three counts, then status, owner and metered end, then the counted values."""
    line = lines.take("gne")
    record = lines.record("gne", line)
    cells = list(line.cells)
    start = 3 + record.code("NTERM", range(1000))
    while len(cells) < start + 4:
        cells += lines.take("gne").cells
    *counts, status = (lines.value("gne", line, COUNT, cell) for cell in cells[start : start + 4])
    if status:
        raise record.not_modelled(f'GNE device "{record.NAME}"')
    while len(cells) < start + 6 + sum(counts):
        cells += lines.take("gne").cells
    return record


def _substation(lines: Lines) -> Record:
    record = lines.take_record("substation")
    for kind in ("node", "substation switch", "terminal"):
        group = Record(lines.file, record.place, {})
        while not (line := lines.take("substation")).ends_section:
            group.parts.append(lines.record(kind, line))
        record.parts.append(group)
    return record


_LONG_RECORDS: dict[str, Callable[[Lines], Record]] = {
    "transformer": _transformer,
    "two-terminal dc": lambda lines: _take_parts(
        lines, lines.take_record("two-terminal dc"), ["converter"] * 2
    ),
    "vsc dc line": lambda lines: _take_parts(lines, lines.take_record("vsc dc line"), ["vsc converter"] * 2),
    "impedance correction": read_correction_table,
    "multi-terminal dc": _multi_terminal,
    "switched shunt": _switched_shunt,
    "gne": _gne,
    "substation": _substation,
}
