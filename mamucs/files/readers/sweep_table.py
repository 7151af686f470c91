"""Sweeps as a table: time down one column, and one sweep in each other, under its stimulus."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats
from mamucs.errors import InputError
from mamucs.files.readers import limits, units
from mamucs.files.readers.build import MAX_RATE_HZ, MIN_SAMPLES, sweep_recording
from mamucs.files.readers.grid import Grid
from mamucs.files.readers.numbers import number, quantities
from mamucs.files.readers.options import ReadOptions, ask
from mamucs.files.readers.scan_table import STIMULUS_WORDS, TIME_WORDS
from mamucs.files.readers.text import excerpt, listed
from mamucs.recording import Recording, Trace

_MOST_TITLE_ROWS = 200
_LATEST_START_MS = 5.0
_STATED = (
    r"(?:{})[^\d(\[{{,;/\\]{{0,20}}?[(\[{{ _:=]\s*([^\s\d)\]}},;/\\_(\[{{:=]+)(?:[)\]}},;]|\s|$)"
)
_STIMULUS_STATED = re.compile(_STATED.format("stim|intens|current"))
_RESPONSE_STATED = re.compile(_STATED.format("amplitude|resp|emg|cmap|signal|data|values|sweeps"))
_TIME_STATED = re.compile(_STATED.format(r"time|zeit|temps|\bt(?![a-z])"))


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the time axis is."""

    grid: Grid
    time_column: int
    rows: list[int]  # those that have a time
    corner_fits: bool  # the first row could be a sample as well as the stimuli

    @property
    def times(self) -> Floats:
        return self.grid.values[self.rows, self.time_column]


def find_layout(grid: Grid) -> Layout | None:
    """The column that counts time, if there is one with a row above it."""
    height, width = grid.values.shape
    if height <= MIN_SAMPLES or width < 2:
        return None
    labelled = [
        column
        for row in range(min(height, _MOST_TITLE_ROWS))
        for column, text in grid.texts.get(row, {}).items()
        if TIME_WORDS.search(units.fold(text[:200]))
    ]
    # A title in a column of its own, or a column of row numbers, can come before the time.
    candidates = dict.fromkeys([*labelled[:3], 0, 1, width - 1])
    found = [layout for column in candidates if (layout := _layout_at(grid, column))]
    return min(found, key=lambda layout: np.all(np.diff(layout.times) == 1), default=None)


def _layout_at(grid: Grid, column: int) -> Layout | None:
    rows = np.flatnonzero(np.isfinite(grid.values[:, column]))
    if rows.size < MIN_SAMPLES:
        return None
    steps = np.diff(grid.values[rows, column])
    step = float(np.median(steps))
    even = np.abs(steps - step) < 0.6 * step
    if step <= 0 or even.mean() < 0.9:
        return None
    start = int(even[:-1].argmax())
    corner_fits = bool(rows[start] == 0)
    return Layout(grid, column, rows[start + corner_fits :].tolist(), corner_fits)


def read_sweeps(layout: Layout, options: ReadOptions) -> Recording:
    grid, first = layout.grid, layout.rows[0]
    has_data = np.isfinite(grid.values[layout.rows]).any(axis=0)
    columns = [at for at in np.flatnonzero(has_data).tolist() if at != layout.time_column]
    columns = [at for at in columns if not np.all(np.diff(grid.values[layout.rows, at]) == 1)]
    limits.STIMULI.check(len(columns))
    stimuli, stimulus_unit = _stimuli(grid, first, columns)
    if layout.corner_fits and min(stimuli.values()) <= 0:
        raise InputError(_why_no_stimuli(grid, None))
    # The corner and the titles; in a transposed table the titles end up beside the data.
    labels = [
        units.fold(text[:300])
        for row, cells in grid.texts.items()
        for column, text in cells.items()
        if row < first or not has_data[column]
    ]
    response_unit = _stated(_RESPONSE_STATED, labels, units.RESPONSE) or _beside_stimuli(labels)
    stimulus_unit = stimulus_unit or _stated(_STIMULUS_STATED, labels, units.STIMULUS)
    resolved = units.resolve(stimulus_unit, response_unit, options)
    rate_hz, n_before = _time_base(layout, _stated(_TIME_STATED, labels, units.TIME), options)
    sweeps, warnings = sweep_samples(grid, layout.rows, columns, max(n_before, 0))
    warnings += _untimed_rows(layout)
    if layout.corner_fits:
        warnings.append(f"The first {grid.row_noun} was read as the stimuli, not as a sample.")
    traces = [
        _trace(stimuli[column], samples, rate_hz, n_before - start)
        for column, (start, samples) in sweeps.items()
    ]
    return sweep_recording(traces, resolved, warnings)


def _trace(stimulus: float, samples: Floats, rate_hz: float, n_before: int) -> Trace:
    """A sweep that begins just after the pulse is held level back to it."""
    padded = np.pad(samples, (max(-n_before, 0), 0), "edge")
    return Trace(0, stimulus, padded, rate_hz, max(n_before, 0))


def sweep_samples(
    grid: Grid,
    rows: list[int],
    columns: list[int],
    pulse: int = 0,
    expected: Mapping[int, float] | None = None,
) -> tuple[dict[int, tuple[int, Floats]], list[str]]:
    """Where each column's samples begin among `rows`, and the samples.

    A sweep may begin late or end early, but is left out if it has a hole or misses the pulse.
    """
    sweeps: dict[int, tuple[int, Floats]] = {}
    holes, short = [], []
    for column, samples in zip(columns, grid.values[np.ix_(rows, columns)].T, strict=True):
        present = np.isfinite(samples)
        start = min(int(present.argmax()), pulse)
        end = start + int(present.sum())
        if not present[start:end].all() or end - pulse < MIN_SAMPLES:
            holes.append((rows[start + int(present[start:].argmin())], column))
            continue
        sweeps[column] = start, samples[start:end]
        if end < (expected or {}).get(column, len(rows)):
            short.append(grid.column_numbers[column])
    warnings = [f"The sweep ends early in {listed(grid.column_noun, short)}."] if short else []
    if holes:
        where = listed(grid.column_noun, [grid.column_numbers[column] for _, column in holes])
        warnings.append(f"Left out {where}: a sample is missing, first at {grid.place(*holes[0])}.")
    return sweeps, warnings


def _stimuli(grid: Grid, first: int, columns: list[int]) -> tuple[dict[int, float], str | None]:
    """Each column's stimulus, and their unit if the cells carry one."""
    full = {}
    nearest = None
    for row in range(max(0, first - _MOST_TITLE_ROWS), first):
        cells = {column: _stimulus(grid, row, column) for column in columns}
        gaps = [column for column, (value, _) in cells.items() if math.isnan(value)]
        if not gaps:
            full[row] = cells
        elif 2 * len(gaps) < len(columns):
            nearest = row, gaps[0]
    if not full or not columns:
        raise InputError(_why_no_stimuli(grid, nearest))
    named = [
        row
        for row, cells in full.items()
        if cells[columns[0]][1] or STIMULUS_WORDS.search(units.fold(grid.text(row, 0)))
    ]
    cells = full[named[0] if named else max(full)]
    levels = {column: value for column, (value, _) in cells.items()}
    return levels, units.only_unit({unit for _, unit in cells.values()})


def _why_no_stimuli(grid: Grid, nearest: tuple[int, int] | None) -> str:
    if nearest:
        return f"The stimulus at {grid.place(*nearest)} is {excerpt(grid.text(*nearest))}, not a number."
    return (
        "It has a time axis, but nothing gives each sweep's stimulus. Put time in the first "
        "column and one sweep in each further column, with its stimulus in the first row."
    )


def _stimulus(grid: Grid, row: int, column: int) -> tuple[float, str | None]:
    text = grid.text(row, column)
    if not text:
        return float(grid.values[row, column]), None
    for value, unit in quantities(text):
        if unit in units.STIMULUS:
            return value, unit
    # pandas tells repeated headings apart as 1.5, 1.5.1, 1.5.2.
    repeat = re.fullmatch(r"(\d+\.\d+)\.\d+", text)
    return (number(repeat[1]) if repeat else math.nan), None


def _stated(pattern: re.Pattern[str], labels: list[str], known: Mapping[str, float]) -> str | None:
    """The unit that labels give for one quantity, if they agree."""
    found = {units.spelled(word) for label in labels for word in pattern.findall(label)}
    agreed = [unit for unit in known if unit in found]
    return agreed[0] if len(agreed) == 1 else None


def _beside_stimuli(labels: list[str]) -> str | None:
    """A response unit in a cell of its own, or in brackets as in "14 mA (µV)"."""
    words = [word for label in labels for word in (label, *re.findall(r"[(\[{](\w+)[)\]}]", label))]
    found = {units.spelled(word) for word in words} & {"mV", "µV"}
    return found.pop() if len(found) == 1 else None


def _time_base(layout: Layout, stated: str | None, options: ReadOptions) -> tuple[float, int]:
    """The rate, and the sample at which time is zero."""
    times = layout.times
    step = (times[-1] - times[0]) / (times.size - 1)
    if step <= 0 or np.abs(times - times[0] - step * np.arange(times.size)).max() > 0.4 * step:
        steps = np.diff(times)
        row = layout.rows[int(np.abs(steps - np.median(steps)).argmax()) + 1]
        place = layout.grid.place(row, layout.time_column)
        raise InputError(
            f"Time does not advance evenly at {place}: a sample is missing or repeated."
        )
    unit = stated or units.given_unit(options, "time_unit")
    if unit is None and not 1000 / MAX_RATE_HZ <= step < 1:
        cause = f"Time advances by {step:g} a sample, which does not look like milliseconds."
        raise ask(cause, "time_unit", list(units.TIME))
    times_ms = times * units.TIME[unit or "ms"]
    if times_ms[0] > _LATEST_START_MS or times_ms[-1] <= 0:
        raise InputError(
            f"Time runs from {times_ms[0]:g} to {times_ms[-1]:g} ms. It must be 0 at the pulse."
        )
    rate_hz = rate_of(times_ms)
    return rate_hz, round(-times_ms[0] * rate_hz / 1000)


def rate_of(times_ms: Floats) -> float:
    """The roundest rate that fits, as times are often saved with few decimals."""
    ticks = np.arange(times_ms.size)
    exact = 1000 * (times_ms.size - 1) / float(times_ms[-1] - times_ms[0])

    def misfit(rate_hz: float) -> float:
        return float(np.ptp(times_ms - ticks * 1000 / rate_hz))

    rounded = (float(f"{exact:.{digits}g}") for digits in range(2, 13))
    return next((rate for rate in rounded if misfit(rate) <= 1.5 * misfit(exact) + 1e-9), exact)


def _untimed_rows(layout: Layout) -> list[str]:
    grid = layout.grid
    rows = sorted(set(range(layout.rows[0], grid.values.shape[0])) - set(layout.rows))
    if not rows:
        return []
    return [f"Left out {listed(grid.row_noun, grid.row_numbers[rows].tolist())}: no time there."]
