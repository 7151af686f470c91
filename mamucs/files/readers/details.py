"""Side and date, from the free text of a file's header."""

import re
from datetime import datetime

from mamucs.protocol.muscles import words_of

_SIDES = {"left": {"left", "lt", "l"}, "right": {"right", "rt", "r"}}
_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})")
_TIME = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?\s*([ap]m)?", re.IGNORECASE)


def side_in(text: str) -> str:
    """The one side that `text` names, else ""."""
    words = words_of(text).split()
    found = [side for side, spellings in _SIDES.items() if spellings.intersection(words)]
    return found[0] if len(found) == 1 else ""


def parse_date(text: str, *, day_first: bool) -> datetime | None:
    """A date in its format's order or in ISO order, with the time of day if one follows."""
    date = _DATE.search(text)
    if not date:
        return None
    first, second, third = (int(part) for part in date.groups())
    if len(date[1]) == 4:
        year, month, day = first, second, third
    else:
        day, month = (first, second) if day_first else (second, first)
        if month > 12:  # saved again in the other locale
            day, month = month, day
        year = third if third >= 100 else third + (1900 if third >= 80 else 2000)
    try:
        return datetime(year, month, day, *_clock(text[date.end() :]))
    except ValueError:
        return None


def _clock(text: str) -> tuple[int, int, int]:
    time = _TIME.search(text)
    if not time:
        return 0, 0, 0
    hour = int(time[1])
    if time[4]:
        hour = hour % 12 + (12 if time[4].lower() == "pm" else 0)
    return hour, int(time[2]), int(time[3] or 0)
