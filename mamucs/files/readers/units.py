"""Units as people spell them. One that the file does not state is asked for, never guessed."""

import re
import unicodedata
from collections.abc import Mapping, Set
from dataclasses import dataclass

from mamucs.errors import InputError
from mamucs.files.readers.options import NeedsOptionError, ReadOptions, flag

# Each unit's size in mA or V, in µV, and in ms.
STIMULUS: Mapping[str, float] = {"mA": 1.0, "V": 1.0, "µA": 1e-3, "A": 1e3}
RESPONSE: Mapping[str, float] = {"mV": 1e3, "µV": 1.0, "V": 1e6}
TIME: Mapping[str, float] = {"ms": 1.0, "s": 1e3, "µs": 1e-3}
_BY_OPTION = {"stimulus_unit": STIMULUS, "response_unit": RESPONSE, "time_unit": TIME}

# What a heading or a variable's name holds, once folded.
STIMULUS_WORDS = re.compile(r"stim(?!uli)|intens|current|strength|reiz|strom|courant")
RESPONSE_WORDS = re.compile(r"amp(?!ere)|cmap|resp|peak|m.?wave|emg|p2p|antwort")
TIME_WORDS = re.compile(r"(?<![a-z])(?:time|times|t|zeit|temps|tiempo)(?![a-z])")

# Beside u and mu: what a wrong code page or a lossy save leaves of the micro sign.
_PREFIXES = {
    "m": ("m", "milli"),
    "µ": ("u", "μ", "micro", "âμ", "î1⁄4", "æ", "ì", "ƒê", "?", "\ufffd"),
}
_BASES = {
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps", "ampere", "amperes"),
    "s": ("s", "sec", "secs", "second", "seconds"),
}
_SPELLINGS = {
    start + end: prefix + base
    for prefix, starts in {"": ("",), **_PREFIXES}.items()
    for base, ends in _BASES.items()
    for start in starts
    for end in ends
}
_WORD = re.compile(r"(?:î1⁄4|[^\W\d_]|[?\ufffd])+")
_JOINED = re.compile(r"(stim|stimulus|current|amp|amplitude|response|emg|time)([mu][avs])\b")
_PARTED = re.compile(r"\b(m|u|μ|milli|micro)[- ](?=(?:[avs]|volts?|amps?|seconds?)\b)")
_MARKED = re.compile(r"(?:[(\[{<_/,:]|\bin\b)\s*([^\W\d_]+)\s*(?:[)\]}>]|$)")


def fold(text: str) -> str:
    """Text without differences of case, width or spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def spelled(text: str) -> str | None:
    """The unit that `text` is, such as "µV" for "[uv]"."""
    return _SPELLINGS.get(fold(text).strip("()[]{}<>. "))


def unit_in(label: str, known: Mapping[str, float]) -> str | None:
    """The unit of a heading such as "Amp. (mV)", "stim_ma" or "Amplitude in microvolts"."""
    text = _JOINED.sub(r"\1 \2", _PARTED.sub(r"\1", fold(label)))
    marked = _MARKED.findall(text)
    for word in reversed(_WORD.findall(text)):
        unit = _SPELLINGS.get(word)
        # Unless set apart, "A" names a channel and "amp" is an amplitude.
        doubtful = word in ("amp", "amps") or (word in ("a", "s") and word not in marked)
        if unit in known and not doubtful:
            return unit
    return None


def only_unit(stated: Set[str | None]) -> str | None:
    """The one unit that a file's stimuli carry, if any do."""
    found = sorted(unit for unit in stated if unit)
    if len(found) > 1:
        raise InputError(f"Its stimuli are in different units: {', '.join(found)}.")
    return found[0] if found else None


@dataclass(frozen=True)
class Units:
    """How to bring a file's numbers to the units of a recording."""

    stimulus_unit: str  # "mA" or "V"
    stimulus_scale: float
    to_uv: float
    warnings: tuple[str, ...]


def given_unit(options: ReadOptions, option: str) -> str | None:
    """The unit that the user gave for `option`, in its usual spelling."""
    text, known = getattr(options, option), _BY_OPTION[option]
    if text is not None and spelled(text) not in known:
        raise InputError(f"{flag(option)} cannot be '{text}'. Allowed: {', '.join(known)}.")
    return None if text is None else spelled(text)


def check_units(options: ReadOptions) -> None:
    for option in _BY_OPTION:
        given_unit(options, option)


def resolve(stimulus: str | None, response: str | None, options: ReadOptions) -> Units:
    """Join the units that the file states with the user's. Asks for all that are missing."""
    units, missing, warnings = [], [], []
    for option, stated in (("stimulus_unit", stimulus), ("response_unit", response)):
        given = given_unit(options, option)
        if stated and given and stated != given:
            warnings.append(f"The file states {stated}, so {flag(option)} {given} was not used.")
        if unit := stated or given:
            units.append(unit)
        else:
            missing.append(option)
    if missing:
        names = " or the ".join(option.replace("_", " ") for option in missing)
        flags = " and ".join(f"{flag(o)} ({', '.join(_BY_OPTION[o])})" for o in missing)
        message = f"The file does not state the {names}. Give {flags}."
        raise NeedsOptionError(message, missing[0], list(_BY_OPTION[missing[0]]))
    kind = "V" if units[0] == "V" else "mA"
    return Units(kind, STIMULUS[units[0]], RESPONSE[units[1]], tuple(warnings))
