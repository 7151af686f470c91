"""Annotations and comments: the strength that one gives, and which of them belong together."""

import re
from collections.abc import Iterable

from mamucs.files.readers import units
from mamucs.files.readers.contents import Events, Mark, printable
from mamucs.files.readers.numbers import number, quantities, width_in

_BARE = re.compile(r"(?:stim[a-z]*[\s:=_]*)?([-+]?\d+(?:[.,]\d+)?)")

Strength = tuple[float, str | None, float | None]  # the level, its unit, the pulse width in µs


def strength_in(text: str) -> Strength | None:
    """Of a text such as "Stim 12.5 mA 200 µs", or a bare one such as "12.5"."""
    label = quantities(text)
    if level := next((part for part in label if part[1] in units.STIMULUS), None):
        return *level, width_in(label)
    match = _BARE.fullmatch(units.fold(text[:50]))
    return (number(match[1].replace(",", ".")), None, None) if match else None


def grouped(
    marks: Iterable[Mark], noun: str = "Annotations", typed: bool = False, time_unit: str = "s"
) -> list[Events]:
    """One series of those that give a strength, and one for each other wording."""
    groups: dict[str, list[Mark]] = {}
    for mark in marks:
        if strength := strength_in(mark.text):
            name = noun if strength[1] else f"Numbered {noun.lower()}"
        else:
            name = printable(re.sub(r"[\d.:=#\s]+", " ", mark.text[:60])).strip() or "Marks"
        groups.setdefault(name, []).append(mark)
    return [Events(name, found, time_unit, typed) for name, found in groups.items()]
