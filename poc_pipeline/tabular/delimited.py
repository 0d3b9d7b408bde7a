"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import InputError
from poc_pipeline.sources import Source
from poc_pipeline.tabular.sheet import HEAD_ROWS, MAX_CELLS, TEXT, Sheet

_ALIGNED = "  "
_SEPARATORS = (",", ";", "\t", "|", _ALIGNED)
_HEAD_LETTERS = 4_000_000
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
_SPACE_AFTER_QUOTE = r'((?:^|{0})[ ]*"(?:[^"]|"")*+")[ \xa0]+(?={0}|$)'


class DelimitedText:
    """A text file, whose separator is known only once its header has been found."""

    def __init__(self, source: Source) -> None:
        self.file = source.name
        self.text = source.text()
        self._refuse_other_content()
        declared = _DECLARATION.match(self.text)
        self.declared_separator = declared[1] if declared else None
        if declared:
            self.text = self.text[declared.end() :]

    def heads(self) -> list[Sheet]:
        """The top of the file as each separator would split it, with the most regular first."""
        lines = list(islice(io.StringIO(self.text[:_HEAD_LETTERS].lstrip("\n")), 5 * HEAD_ROWS))
        head = "".join(lines)
        present = [separator for separator in _SEPARATORS if separator in head]
        separators = [self.declared_separator] if self.declared_separator else present
        sheets = [self._split(head, separator, strict=False) for separator in separators or [","]]
        return sorted(sheets, key=lambda sheet: (sheet.separator == _ALIGNED, -_regular_rows(sheet)))

    def sheet(self, separator: str) -> Sheet:
        if self.text.count(separator) + self.text.count("\n") > MAX_CELLS:
            raise InputError(
                self.file, None, f"the table is over the limit of {MAX_CELLS:,} cells. Split it."
            )
        return self._split(self.text, separator, strict=True)

    def _split(self, text: str, separator: str, strict: bool) -> Sheet:
        if '"' in text and separator != _ALIGNED:
            rows, row_numbers = self._quoted_rows(text, separator, strict)
            return Sheet.of(pa.array(rows, pa.list_(TEXT)), row_numbers, "", separator)
        split = pc.split_pattern(pa.array([text], TEXT), "\n").flatten()
        if separator == _ALIGNED:
            split = pc.split_pattern_regex(pc.utf8_trim(split, " "), " {2,}")
        else:
            split = pc.split_pattern(split, separator)
        return Sheet.of(split, None, "", separator)

    def _quoted_rows(self, text: str, separator: str, strict: bool) -> tuple[list[list[str]], list[int]]:
        if re.search(f'"[ \xa0]+({re.escape(separator)}|$)', text, re.MULTILINE):
            text = re.sub(_SPACE_AFTER_QUOTE.format(re.escape(separator)), r"\1", text, flags=re.MULTILINE)
        rows = []
        first_lines = [1]
        try:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
            for row in reader:
                rows.append(row)
                first_lines.append(reader.line_num + 1)
        except (csv.Error, ValueError):
            if strict:
                problem = (
                    'a quotation mark (") is not closed at the end of its cell, or the cell is over '
                    f"{csv.field_size_limit():,} letters long. Mend the row, or save the file again."
                )
                raise InputError(self.file, f"row {first_lines[-1]}", problem) from None
        return rows, first_lines[:-1]

    def _refuse_other_content(self) -> None:
        if re.match(r"\s*(<(\?xml|!doctype|html|table)|%PDF)", self.text[:1000], re.IGNORECASE):
            problem = "this is a web page, XML or PDF. Open it in a spreadsheet and save it as .xlsx or CSV."
            raise InputError(self.file, None, problem)
        if (zero := self.text.find("\0")) >= 0:
            row = self.text.count("\n", 0, zero) + 1
            problem = "there are zero bytes, so the file is damaged or not text. Save it as CSV or .xlsx."
            raise InputError(self.file, f"row {row}", problem)


def _regular_rows(sheet: Sheet) -> int:
    return max(Counter(sheet.lengths[sheet.lengths > 1].tolist()).values(), default=0)
