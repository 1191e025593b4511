"""Tell titles, headers, units and footers from data, and check that the rows are whole."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest

from hydropso.errors import InputError
from hydropso.formats.cells import Cells
from hydropso.formats.delimiters import SPACES
from hydropso.formats.numerals import is_number
from hydropso.formats.readers.dates import looks_like_date, looks_like_time
from hydropso.formats.readers.source import SeriesSource
from hydropso.formats.readers.table import Table
from hydropso.formats.readers.values import is_gap, is_spoilt

_SAMPLE_ROWS = 16
_MOST_HEADER_ROWS = 4
_RULE = re.compile(r"[-=_+|: ]*(?:-{4}|[=_]{3})[-=_+|: ]*|```\w*")
_UNIT = re.compile(
    r".*[/^%°(\[].*|[kcm]?m[23²³]?|[cm]?[fm]s|lps|ft|feet|met(er|re)s|in|s|h|d|days?|kg|t|tons"
    r"|ha|deg ?[cf]|[ck]|units?|cumecs?|-*",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|suma|mean|average):?", re.IGNORECASE)
_DECIMAL_WITHIN = re.compile(r"\d[.,]\d")


def find_table(cells: Cells, source: SeriesSource, is_output: bool) -> Table:
    """Return the rows of data, made equally long, and the names above them."""
    return _Layout(cells, source, is_output).table()


class _Layout:
    """What the later rows hold in each column tells which of the earlier ones are data too."""

    def __init__(self, cells: Cells, source: SeriesSource, is_output: bool) -> None:
        self.cells, self.source, self.is_output = cells, source, is_output
        self.grid, self.lines = cells.grid, cells.lines
        self.own_gaps = {str(code).lower() for code in source.codes}
        sample = self._sample()
        if not sample:
            raise self._no_data()
        lengths = Counter(map(len, sample))
        self.width = max(lengths, key=lambda length: (lengths[length], length))
        self.kinds = [self._main_kind(column) for column in zip_longest(*sample, fillvalue="")]
        self.numeric = [n for n, kind in enumerate(self.kinds) if kind == "number"]
        self.date = self.kinds.index("date") if "date" in self.kinds else None

    def table(self) -> Table:
        first, end = self._first_data_row(), self._end_of_data()
        if first >= end:
            raise self._no_data()
        table = Table(self.cells, [], self.grid[first:end], self.lines[first:end], self.kinds)
        if end < len(self.grid):
            table.notes.append(f"line {self.lines[end]} and any below are left out as a footer.")
        lengths = set(map(len, table.grid))
        self._name_columns(table, first, lengths)
        width = len(table.headers[0]) if table.headers else self.width
        if lengths != {width}:
            width = self._even_out(table, width)
        table.kinds = (self.kinds + [""] * width)[:width]
        return table

    def _no_data(self) -> InputError:
        advice = "Check `after` and `skip`." if self.source.after or self.source.skip else ""
        advice = advice or "Check that this is the right file, and that it is complete."
        return InputError(f"{self.cells.path}: there is no row of numbers. {advice}")

    def _kind(self, cell: str) -> str:
        if is_number(cell) or is_spoilt(cell):
            return "number"
        if is_gap(cell) or cell.lower() in self.own_gaps:
            return ""
        if looks_like_date(cell):
            return "date"
        return "time" if looks_like_time(cell) else "text"

    def _main_kind(self, column: Sequence[str]) -> str:
        counts = Counter(map(self._kind, column))
        if counts["number"] and not counts["date"]:
            return "number"
        kind = max(("date", "time", "number", "text"), key=counts.__getitem__)
        return kind if counts[kind] else ""

    def _sample(self) -> list[list[str]]:
        """Return some rows of the table's second half, which lies beyond any heading."""
        for start in (len(self.grid) // 2, 0):
            rows = self.grid[start:]
            for stride in (len(rows) // _SAMPLE_ROWS + 1, 1):
                sample = []
                for row in rows[::stride]:
                    if any(self._kind(cell) in ("number", "date") for cell in row):
                        sample.append(row)
                    if len(sample) == _SAMPLE_ROWS:
                        break
                if sample:
                    return sample
        return []

    def _kinds_at_numbers(self, row: list[str]) -> list[str]:
        return [self._kind(row[n]) for n in self.numeric if n < len(row)]

    def _is_data(self, row: list[str]) -> bool:
        if self.date is not None:
            return len(row) > self.date and looks_like_date(row[self.date])
        kinds = self._kinds_at_numbers(row)
        is_whole = len(kinds) == len(self.numeric) or len(row) >= self.width
        return is_whole and "number" in kinds and set(kinds) <= {"number", ""}

    def _is_flawed_data(self, number: int) -> bool:
        """Tell a damaged row, which must be reported, from a heading just above the data."""
        row = self.grid[number]
        kinds = self._kinds_at_numbers(row)
        if self.date is not None:
            if number == 0 and len(row) > self.date and not row[self.date]:
                return False  # a data frame's header, with no name for its index
            key = "".join(row[self.date : self.date + 1])
            is_key_like = not key or is_gap(key) or sum(map(str.isdigit, key)) >= 4
            return is_key_like and "number" in kinds and len(row) >= self.width
        if not kinds or _RULE.fullmatch("".join(row)):
            return False
        if set(kinds) <= {"number", ""}:
            # Words such as "m" and "-" are gaps among the data, but units below a header.
            has_header_above = number > 0 and not self._is_data(self.grid[number - 1])
            is_units = has_header_above and "number" not in kinds and all(map(_UNIT.fullmatch, row))
            is_title = len(row) > 1 and not any(row[n] for n in self.numeric if n < len(row))
            return not is_units and not (is_title and number == 0)
        first = row[self.numeric[0]]
        is_key_like = kinds[0] == "number" or bool(_DECIMAL_WITHIN.search(first))
        return is_key_like and len(row) == self.width and (number > 0 or kinds[0] == "number")

    def _first_data_row(self) -> int:
        first = next((n for n, row in enumerate(self.grid) if self._is_data(row)), None)
        if first is None:  # every row has a flaw, which will be reported in the first of them
            first = next(
                n
                for n, row in enumerate(self.grid)
                if {"number", "date"} & set(map(self._kind, row))
            )
        while first > 0 and self._is_flawed_data(first - 1):
            first -= 1
        return first

    def _end_of_data(self) -> int:
        end = len(self.grid)
        while end > 0 and self._is_footer(self.grid[end - 1]):
            end -= 1
        return end

    def _is_footer(self, row: list[str]) -> bool:
        if _RULE.fullmatch("".join(row)):
            return True
        if self.source.label or (self.date is not None and self._is_data(row)):
            return False
        if any(map(_TOTAL.fullmatch, row)):
            return len(self.kinds) > 1 and sum(other[:1] == row[:1] for other in self.grid) <= 1 + (
                not row[0]
            ) * len(self.grid)
        if self.date is None or self.is_output:
            return False
        is_prose = row[0][:1].isalpha() and len(row[0]) > 1
        return (
            is_prose and (self.date == 0 or not any(row[1:])) and not any(map(is_number, row[1:2]))
        )

    def _name_columns(self, table: Table, first: int, lengths: set[int]) -> None:
        above = [
            (line, row)
            for line, row in zip(self.lines[:first], self.grid, strict=False)
            if not _RULE.fullmatch("".join(row))
        ][-_MOST_HEADER_ROWS:]
        if not above and self.cells.top_comment:
            names = self._fitted(self.cells.top_comment.cells, table, lengths)
            is_header = names and len(names) in lengths and not any(map(is_number, names))
            table.headers = [names] if names and is_header else []
            return
        fitting = []
        for line, row in reversed(above):
            if names := self._fitted(row, table, lengths):
                fitting.append((line, names))
            elif fitting:
                break
        # Units below the names, and group names above them, serve only to look a column up.
        headers = [names for _, names in fitting]
        table.headers = sorted(headers, key=self._is_units)
        if headers and not self._is_units(headers[0]) and self.date is None:
            self._refuse_stray_row(fitting)
        if above and not headers:
            table.why_no_names = f"Line {above[-1][0]} does not hold one name for each column"

    def _is_units(self, row: list[str]) -> bool:
        cells = [row[n] for n in self.numeric if n < len(row)]
        named_with_unit = any(re.match(r"\w+ ?[(\[]", cell) for cell in cells)
        return bool(cells) and all(map(_UNIT.fullmatch, cells)) and not named_with_unit

    def _refuse_stray_row(self, fitting: list[tuple[int, list[str]]]) -> None:
        """Undated values are matched by position, so a first row must not pass for a heading."""
        wanted = str(self.source.column).lower()
        holds = [wanted in map(str.lower, names) for _, names in fitting]
        if any(holds) and not holds[0]:
            raise InputError(
                f"{self.cells.path}, line {fitting[0][0]}: this row below the header holds no "
                "number. Remove it, or list its text under `missing` if it means a gap."
            )

    def _fitted(self, row: list[str], table: Table, lengths: set[int]) -> list[str] | None:
        """Return the names in `row` lined up with the columns, if it can be a header."""
        is_spaced = self.cells.delimiter == SPACES
        if is_spaced and len(row) not in lengths:
            row = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(row))
        if len(row) == self.width - 1:
            if is_spaced and self.date is not None and "time" in self.kinds[self.date + 1 :][:1]:
                return [*row[: self.date + 1], "", *row[self.date + 1 :]]
            if self._has_row_names(row, table):
                return ["", *row]
        if is_spaced:
            return row if len(row) in lengths and len(row) >= self.width else None
        return (
            row
            if sum(map(bool, row)) >= min(2, self.width - 1)
            and (len(row) > 1 or self.width == 1 or not any(table.grid[0][1:]))
            and self._names_a_value(row)
            else None
        )

    def _names_a_value(self, row: list[str]) -> bool:
        """Tell a header from a title that a spreadsheet has padded with empty cells."""
        return any(row[1:]) or self.width == 1 or self.numeric[:1] == [0] or len(row) == 1

    def _has_row_names(self, header: list[str], table: Table) -> bool:
        """R writes no name above its row numbers, nor above the dates of a time series."""
        if self.date == 0:
            return self.cells.delimiter == SPACES and not re.search(
                "dat|time|fecha", header[0].lower()
            )
        firsts = [row[0] for row in table.grid[:_SAMPLE_ROWS]]
        is_count = all(first.isdecimal() and len(first) < 9 for first in firsts)
        is_count = is_count and all(int(a) + 1 == int(b) for a, b in pairwise(firsts))
        return is_count and (self.cells.delimiter == SPACES or self.date is not None)

    def _even_out(self, table: Table, width: int) -> int:
        """Pad the short rows, once it is certain which of their cells are missing."""
        is_spaced = self.cells.delimiter == SPACES
        short = []
        for number, (line, row) in enumerate(zip(table.lines, table.grid, strict=True)):
            if len(row) == width:
                continue
            lacks_value = any(kind not in ("text", "") for kind in self.kinds[len(row) :])
            if is_spaced:
                is_sound = self._is_lined_up(row, width, lacks_value)
            else:
                is_sound = not any(row[width:])
            if not is_sound or (self.is_output and (lacks_value or len(row) < self.width)):
                raise self._uneven(line, len(row), width, bool(table.headers))
            if lacks_value:
                short.append(line)
            table.grid[number] = row + [""] * (width - len(row))
        if short:
            table.notes.append(
                f"{len(short)} short row(s), the first on line {short[0]}, end in gaps."
            )
        return width

    def _is_lined_up(self, row: list[str], width: int, lacks_value: bool) -> bool:
        """Between spaces an empty cell leaves no trace, so only a trailing flag may be absent."""
        kinds = [self._kind(cell) for cell in row]
        if lacks_value:
            return self.date is not None and not any(n < len(row) for n in self.numeric)
        has_more_numbers = "number" in kinds[min(width, self.width) :] and len(row) > self.width
        return not has_more_numbers and set(self._kinds_at_numbers(row)) <= {"number", ""}

    def _uneven(self, line: int, length: int, width: int, has_header: bool) -> InputError:
        place = f"{self.cells.path}, line {line}"
        count = (
            f"{length} cell(s) where {'the header has' if has_header else 'others have'} {width}"
        )
        if length < width:
            remedy = "" if self.is_output else " Write NA in its empty cells, or give `widths`."
            return InputError(f"{place}: the row is cut short, with {count}.{remedy}")
        return InputError(
            f"{place}: the row has {count}. Put quotes round a cell that holds the delimiter, "
            "or give `skip` if the table begins lower down."
        )
