"""Muscle, side and date, from the free text of a file's header."""

import re
from datetime import datetime

_MUSCLES = {
    "thenar": r"apb|thenar|abd\w* poll\w* brev\w*",
    "hypothenar": r"adm|adq|hypothenar|abd\w* dig\w* (?:min|quin)\w*",
    "fdi": r"fdio?|(?:first|1st) dors\w* int\w*",
    "edb": r"edb|ext\w* dig\w* brev\w*",
    "tibialis-anterior": r"ta|tib\w* ant\w*|ant\w* tib\w*",
    "biceps": r"biceps(?! fem)",
    "vastus-medialis": r"vmo?|vast\w* med\w*",
}
_SIDES = {"left": r"left|lt|l", "right": r"right|rt|r"}
_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})")
_TIME = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?\s*([ap]m)?", re.IGNORECASE)


def _only_match(patterns: dict[str, str], text: str) -> str:
    words = " ".join(re.findall(r"[^\W_]+", text[:500].casefold()))
    found = [name for name, pattern in patterns.items() if re.search(rf"\b(?:{pattern})\b", words)]
    return found[0] if len(found) == 1 else ""


def muscle_in(text: str) -> str:
    """The protocol name of the one muscle that `text` names, else ""."""
    return _only_match(_MUSCLES, text)


def side_in(text: str) -> str:
    """The one side that `text` names, else ""."""
    return _only_match(_SIDES, text)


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
