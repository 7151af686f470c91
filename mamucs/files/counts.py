"""Reading a table of counts, for repeatability."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mamucs.errors import InputError
from mamucs.files.readers import limits, opening, text
from mamucs.files.readers.grid import MOST_TITLE_ROWS, Row, split_rows
from mamucs.files.readers.numbers import decimal_mark, number
from mamucs.files.readers.options import ReadOptions
from mamucs.files.readers.units import fold
from mamucs.files.readers.workbook import read_workbook
from mamucs.files.writing import from_text

KEYS = ("study", "subject", "side", "muscle")
_COLUMNS = (*KEYS, "visit", "count", "method")
_ABSENT = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}
_SIDES = {"l": "left", "r": "right"}
_LARGEST_COUNT = 1e6

Record = tuple[int, Mapping[str, str]]  # a line, and its cells by column


@dataclass
class Group:
    """The counts of one muscle."""

    keys: Mapping[str, str]
    visits: dict[str, list[float]] = field(default_factory=dict)
    methods: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Counts:
    groups: list[Group]  # in the order that they first appear
    warnings: list[str]


def read_counts(path: Path, options: ReadOptions) -> Counts:
    """Group a table's counts by whichever of study, subject, side and muscle it has."""
    with opening.naming(path):
        head = opening.checked_head(path)
        limits.FILE_BYTES.check(path.stat().st_size)
        if head.startswith(opening.ZIP):
            return read_workbook(path, options.sheet, lambda rows: _counts(rows, options))
        opening.require_text(path, head)
        return _counts(split_rows(text.read_lines(path)), options)


def _counts(rows: Iterable[Row], options: ReadOptions) -> Counts:
    records = list(_records(iter(rows)))
    mark = decimal_mark((cells["count"] for _, cells in records), options.decimal)
    groups: dict[tuple[str, ...], Group] = {}
    lacking: dict[str, list[int]] = {}
    for line, cells in records:
        count = _count(line, cells["count"], mark)
        if count is None or not cells["visit"]:
            lacking.setdefault("count" if count is None else "visit", []).append(line)
            continue
        keys = {key: cells[key] for key in KEYS if key in cells}
        group = groups.setdefault(tuple(map(_identity, keys.items())), Group(keys))
        group.visits.setdefault(_identity(("visit", cells["visit"])), []).append(count)
        group.methods.add(fold(cells.get("method", "")))
    warnings = [f"Left out {text.listed('line', at)}: no {what}." for what, at in lacking.items()]
    if not groups:
        raise InputError(" ".join(["No row has both a visit and a count.", *warnings]))
    return Counts(list(groups.values()), warnings + _doubts(list(groups.values())))


def _records(rows: Iterator[Row]) -> Iterator[Record]:
    names = _heading(rows)
    columns = {name: names.index(name) for name in _COLUMNS if name in names}
    for line, row in rows:
        if any(cell.strip().isdecimal() for cell in row[len(names) :]):
            raise InputError(
                f"Line {line} has more cells than the heading, as when a number holds a comma. "
                "Use decimal points, or semicolons between columns."
            )
        cells = {name: _clean(row[at]) if at < len(row) else "" for name, at in columns.items()}
        if any(cell.strip() for cell in row) and _name(cells["count"]) != "count":
            yield line, cells


def _heading(rows: Iterator[Row]) -> list[str]:
    """Takes rows up to the one that names the columns."""
    closest: set[str] = set()
    for _, row in itertools.islice(rows, MOST_TITLE_ROWS):
        names = [_name(cell) for cell in row]
        if "visit" in names and "count" in names:
            if twice := [name for name in _COLUMNS if names.count(name) > 1]:
                raise InputError(f"More than one column is named '{twice[0]}'.")
            return names
        closest = max(closest, {"visit", "count"} & set(names), key=len)
    missing = " or ".join(f"'{name}'" for name in ("visit", "count") if name not in closest)
    raise InputError(
        f"It has no column named {missing}. The table needs 'visit' and 'count', and may have "
        f"{', '.join(KEYS)}."
    )


def _name(cell: str) -> str:
    """A heading without its decoration, such as "subject" for "Subject ID"."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", fold(cell[:100])))
    return " ".join(word for word in words if word not in ("id", "no", "number", "code"))


def _clean(cell: str) -> str:
    return from_text("".join(filter(str.isprintable, " ".join(cell.split()))))


def _identity(item: tuple[str, str]) -> str:
    """The same for "Left" and "L", and for "1" and "1.0"."""
    key, folded = item[0], re.sub(r"(?<=\d)[.,]0+$", "", fold(item[1])).rstrip(".")
    return _SIDES.get(folded, folded) if key == "side" else folded


def _count(line: int, cell: str, mark: str) -> float | None:
    if fold(cell) in _ABSENT:
        return None
    count = number(cell, mark)
    if math.isnan(count) or not 0 <= count <= _LARGEST_COUNT:
        raise InputError(
            f"The count on line {line} is {text.excerpt(cell)}. "
            f"It must be a number from 0 to {_LARGEST_COUNT:,.0f}, or empty."
        )
    return count


def _doubts(groups: list[Group]) -> list[str]:
    doubts = []
    for key in groups[0].keys:
        filled = {bool(group.keys[key]) for group in groups}
        if False in filled and (True in filled or key == "subject"):
            doubts.append(f"Rows with no {key} were grouped as if they had the same one.")
    if any(len(group.methods) > 1 for group in groups):
        doubts.append("Counts by different methods are in one group, which inflates its CV.")
    return doubts
