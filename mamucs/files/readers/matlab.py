"""MATLAB files: a scan, a matrix of sweeps, continuous channels, or a plain table."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mamucs.arrays import Floats
from mamucs.errors import InputError
from mamucs.files.readers import limits, units
from mamucs.files.readers.build import MIN_SAMPLES, check_rate, scan_recording, sweep_recording
from mamucs.files.readers.continuous import Channel, Marker, Segment, cut
from mamucs.files.readers.grid import Grid
from mamucs.files.readers.library import parsing
from mamucs.files.readers.matlab_check import check_mat
from mamucs.files.readers.options import ORIENTATIONS, ReadOptions, ask, ask_rate, choose
from mamucs.files.readers.tables import read_table
from mamucs.files.readers.time_axis import rate_of
from mamucs.files.readers.units import RESPONSE_WORDS, STIMULUS_WORDS, TIME_WORDS
from mamucs.recording import Recording, Trace

_RATE = re.compile(r"(?:fs|sr|srate|rate|samp[a-z]*?(?:rate|freq[a-z]*))(?:hz)?")
_STIMULUS_TIMES = re.compile(r"(?:stim|trig|pulse).*(?:time|onset)|onset")


@dataclass(frozen=True)
class _Variables:
    """A file's variables by kind. A struct's fields are named as "struct.field"."""

    arrays: Mapping[str, Floats]
    scalars: Mapping[str, float]
    texts: Mapping[str, str]

    def unit(self, name: str, role: str) -> str:
        """From "emg_unit", "response_unit" or the field "units" beside it; else ""."""
        beside = name.rpartition(".")[0]
        stems = [name, f"{beside}{role}", *([beside] if name.endswith(".values") else [])]
        if role == "response":
            stems += [beside, f"{beside}amplitude"]
        texts = {_key(key).removesuffix("s"): text for key, text in self.texts.items()}
        stated = (texts.get(f"{_key(stem)}unit") for stem in stems)
        return next(filter(None, stated), "")

    def unit_among(self, name: str, role: str, known: Mapping[str, float]) -> str | None:
        return units.unit_in(f"({self.unit(name, role)})", known) or units.unit_in(name, known)

    def rate_hz(self, name: str) -> float | None:
        """Spike2's export gives each channel an interval; else one rate serves them all."""
        if interval_s := self.scalars.get(f"{name.rpartition('.')[0]}.interval"):
            return 1 / interval_s
        rates = {v for key, v in self.scalars.items() if _RATE.fullmatch(_key(_leaf(key)))}
        return rates.pop() if len(rates) == 1 else None


def _key(name: str) -> str:
    return re.sub(r"[_.]", "", name.casefold())


def _leaf(name: str) -> str:
    return name.removesuffix(".values").rpartition(".")[2].casefold()


def read_matlab(path: Path, options: ReadOptions) -> Recording:
    from scipy.io import loadmat

    raw = path.read_bytes()
    if raw.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's 7.3 format is not read. Save it again with save(name, '-v7').")
    with parsing("MATLAB"):
        check_mat(raw)
        found = dict(_flattened("", loadmat(io.BytesIO(raw), simplify_cells=True)))
    variables = _Variables(
        {name: value for name, value in found.items() if isinstance(value, np.ndarray)},
        {name: value for name, value in found.items() if isinstance(value, float)},
        {name: value for name, value in found.items() if isinstance(value, str)},
    )
    return replace(_interpreted(variables, options), source_format="MATLAB")


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Floats | float | str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, str):
        yield name, value
    elif isinstance(value, int | float | np.integer | np.floating):
        yield name, float(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.size > 1:
        yield name, value.astype(np.float64, copy=False)


def _interpreted(variables: _Variables, options: ReadOptions) -> Recording:
    arrays = {name: array for name, array in variables.arrays.items() if array.ndim <= 2}
    if not arrays:
        raise InputError("It holds no vector or matrix of numbers.")
    if len(arrays) == 1:
        return _table(next(iter(arrays.values())), options)
    timed = [name for name in arrays if arrays[name].ndim == 1 and _is_timing(name)]
    names = [name for name in arrays if name not in timed]
    source = _pick(names, STIMULUS_WORDS, "stimulus_channel", options)
    name = _pick([n for n in names if n != source], RESPONSE_WORDS, "response_channel", options)
    stimulus, response = arrays[source], arrays[name]
    if stimulus.ndim != 1:
        raise InputError(f"'{source}' is a matrix, but the stimulus must be a vector.")
    stated = (
        variables.unit_among(source, "stimulus", units.STIMULUS),
        variables.unit_among(name, "response", units.RESPONSE),
    )
    if response.ndim == 2:
        traces = _sweeps(variables, name, stimulus, timed, options)
        return sweep_recording(traces, units.resolve(*stated, options))
    # Stimuli that are seldom near zero are the rows of a scan, not a channel with pulses in it.
    graded = np.median(np.abs(stimulus)) > 0.05 * np.abs(stimulus).max()
    if stimulus.size == response.size and (graded or np.isnan(stimulus).any()):
        _require_finite({source: stimulus, name: response})
        return scan_recording(stimulus, response, units.resolve(*stated, options))
    return _continuous(variables, (source, name), stated, timed, options)


def _is_timing(name: str) -> bool:
    return bool(TIME_WORDS.search(_leaf(name)) or _STIMULUS_TIMES.search(_leaf(name)))


def _pick(names: list[str], words: re.Pattern[str], option: str, options: ReadOptions) -> str:
    if not names:
        raise InputError("It needs one variable for the stimulus and another for the response.")
    if wanted := getattr(options, option):
        return names[choose(wanted, names, option)]
    likely = [name for name in names if words.search(_leaf(name))] or names
    if len(likely) > 1:
        role = option.removesuffix("_channel")
        raise ask(f"It is not clear which variable is the {role}.", option, names)
    return likely[0]


def _require_finite(arrays: Mapping[str, Floats]) -> None:
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(f"'{name}' holds NaN or Inf. Remove those stimuli and save it again.")


def _table(matrix: Floats, options: ReadOptions) -> Recording:
    limits.CELLS.check(matrix.size)
    values = np.atleast_2d(np.where(np.isfinite(matrix), matrix, np.nan))
    rows, columns = (np.arange(1, size + 1) for size in values.shape)
    return read_table(Grid(values, {}, rows, columns, "row"), options)


def _time_base(
    variables: _Variables, name: str, size: int, timed: list[str], options: ReadOptions
) -> tuple[float, float]:
    """The rate, and the time of the first sample in seconds."""
    rate_hz = variables.rate_hz(name) or options.rate_hz
    axes = [axis for axis in timed if variables.arrays[axis].size == size]
    if not axes:
        if not rate_hz:
            raise ask_rate()
        return rate_hz, variables.scalars.get(f"{name.rpartition('.')[0]}.start", 0.0)
    times = variables.arrays[axes[0]]
    steps = np.diff(times)
    if not (steps.min() > 0 and np.ptp(steps) < 0.6 * steps.mean()):
        raise InputError(f"Time in '{axes[0]}' does not advance evenly.")
    if rate_hz:
        return rate_hz, float(times[0] / steps.mean() / rate_hz)
    times_ms = _in_ms(variables, axes[0], options)
    return rate_of(times_ms), float(times_ms[0] / 1000)


def _in_ms(variables: _Variables, name: str, options: ReadOptions) -> Floats:
    unit = variables.unit_among(name, "time", units.TIME) or units.given_unit(options, "time_unit")
    if unit is None:
        raise ask(f"The file does not state the unit of '{name}'.", "time_unit", list(units.TIME))
    return variables.arrays[name] * units.TIME[unit]


def _sweeps(
    variables: _Variables, name: str, stimulus: Floats, timed: list[str], options: ReadOptions
) -> list[Trace]:
    matrix = variables.arrays[name]
    limits.STIMULI.check(stimulus.size)
    _require_finite({name: matrix, "the stimulus": stimulus})
    views = dict(zip(ORIENTATIONS, (matrix.T, matrix), strict=True))
    fitting = [way for way in views if len(views[way]) == stimulus.size]
    if len(fitting) > 1 and not options.sweeps_in:
        raise ask(f"'{name}' is square.", "sweeps_in", ORIENTATIONS)
    if not fitting:
        raise InputError(f"'{name}' does not have a row or a column for each stimulus.")
    sweeps = views[options.sweeps_in if options.sweeps_in in fitting else fitting[0]]
    rate_hz, start_s = _time_base(variables, name, sweeps.shape[1], timed, options)
    check_rate(rate_hz)
    if not MIN_SAMPLES - sweeps.shape[1] <= start_s * rate_hz <= 1.5:
        raise InputError(f"The sweeps in '{name}' do not cover the pulse, where time is 0.")
    n_before = max(0, round(-start_s * rate_hz))
    return [Trace(0, *pair, rate_hz, n_before) for pair in zip(stimulus, sweeps, strict=True)]


def _continuous(
    variables: _Variables,
    names: tuple[str, str],
    stated: tuple[str | None, str | None],
    timed: list[str],
    options: ReadOptions,
) -> Recording:
    """A signal with a channel of pulses, or with each stimulus's time and strength."""

    def channel(name: str, unit: str | None) -> Channel:
        samples = variables.arrays[name]
        rate_hz, start_s = _time_base(variables, name, samples.size, timed, options)
        return Channel(name, unit or "", rate_hz, samples.size, lambda: samples, start_s)

    levels, response = variables.arrays[names[0]], channel(names[1], stated[1])
    onsets = [name for name in timed if variables.arrays[name].size == levels.size != response.size]
    if not onsets:
        named = replace(options, stimulus_channel=names[0], response_channel=names[1])
        return cut([Segment([channel(names[0], stated[0]), response])], named)
    limits.STIMULI.check(levels.size)
    times_ms = _in_ms(variables, onsets[0], options)
    _require_finite({names[0]: levels, onsets[0]: times_ms})
    markers = [
        Marker(time_ms / 1000, f"{level:.9f} {stated[0] or ''}")
        for time_ms, level in zip(times_ms, levels, strict=True)
    ]
    unnamed = replace(options, stimulus_channel=None, response_channel=None)
    return cut([Segment([response], markers)], unnamed)
