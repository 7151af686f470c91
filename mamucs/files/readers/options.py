"""What a file may leave unsaid, and the error that asks for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from mamucs.errors import InputError

ORIENTATIONS = ("columns", "rows")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of the same name. A unit in the file comes first."""

    stimulus_unit: str | None = None
    response_unit: str | None = None
    time_unit: str | None = None
    stimulus_channel: str | None = None  # a channel, column or variable: its name, or its number
    response_channel: str | None = None
    sheet: str | None = None
    sweeps_in: str | None = None  # "columns" or "rows"
    decimal: str | None = None  # "point" or "comma"
    rate_hz: float | None = None
    scan: str | None = None  # one of several in a file: its label, or its number
    recover: bool = False  # use what is sound in a damaged recording

    def __post_init__(self) -> None:
        for option, allowed in (("sweeps_in", ORIENTATIONS), ("decimal", DECIMAL_MARKS)):
            if (value := getattr(self, option)) not in (None, *allowed):
                raise InputError(
                    f"{flag(option)} cannot be '{value}'. Allowed: {', '.join(allowed)}."
                )
        if self.rate_hz is not None and not 0 < self.rate_hz < float("inf"):
            raise InputError(f"--rate-hz cannot be {self.rate_hz:g}. Allowed: a number above 0.")


class NeedsOptionError(InputError):
    """The file is ambiguous until the `ReadOptions` field `option` is one of `choices`."""

    def __init__(self, message: str, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message, option, tuple(choices))  # all in `args`, so that it pickles
        self.option = option
        self.choices = tuple(choices)

    def __str__(self) -> str:
        return str(self.args[0])


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def ask(cause: str, option: str, choices: Sequence[str]) -> NeedsOptionError:
    """An error that names the cause, the option that settles it and that option's values."""
    shown = ", ".join(choices[:20]) + (", …" if len(choices) > 20 else "")
    return NeedsOptionError(f"{cause} Give {flag(option)} ({shown}).", option, choices)


def ask_rate() -> NeedsOptionError:
    return NeedsOptionError("The file does not state its sampling rate. Give --rate-hz.", "rate_hz")


def choose(wanted: str, names: Sequence[str], option: str) -> int:
    """The position of the name that the user gave, in any letter case or by number from 1."""
    key = wanted.strip().casefold()
    folded = [name.strip().casefold() for name in names]
    if wanted in names:
        return names.index(wanted)
    if key in folded:
        return folded.index(key)
    if key.isdecimal() and 1 <= int(key) <= len(names):
        return int(key) - 1
    partial = [position for position, name in enumerate(folded) if key in name]
    if len(partial) == 1:
        return partial[0]
    raise ask(f"Nothing in it is named '{wanted}'.", option, names)
