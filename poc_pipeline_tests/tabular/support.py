"""Small registers, and files made in memory."""

import io
import zipfile

import pytest
import xlsxwriter

from poc_pipeline.errors import InputError
from poc_pipeline.sources import Source
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register

CONTRACTS = Register(
    "contracts",
    "Access contracts",
    (
        Column("buyer", Kind.TEXT, aliases=("drawer",)),
        Column("lta_mw", Kind.NUMBER, minimum=0),
        Column("ytc_rs", Kind.PAISE),
        Column("share_pct", Kind.NUMBER, required=False, default=30, maximum=100),
        Column("start", Kind.DATE, required=False),
        Column("kind", Kind.TEXT, required=False, choices=("long_term", "medium_term")),
    ),
    key=("buyer",),
)


def read(content, register=CONTRACTS, name="contracts.csv"):
    return read_register(Source(name, content.encode() if isinstance(content, str) else content), register)


def refusal(content, register=CONTRACTS):
    with pytest.raises(InputError) as caught:
        read(content, register)
    return str(caught.value)


def one_column(kind, name="value"):
    return Register("one", "", (Column("id", Kind.TEXT), Column(name, kind, required=False)))


def column_csv(texts, header="value", separator=","):
    rows = [f'r{row}{separator}"{text}"' for row, text in enumerate(texts)]
    return "\n".join([f'id{separator}"{header}"', *rows])


def workbook(sheets, finish=lambda book, sheet: None):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "default_date_format": "dd-mm-yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        finish(book, sheet)
    return stream.getvalue()


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
