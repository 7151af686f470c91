"""Which kind of table a grid holds, and which way round."""

import numpy as np

from mamucs.errors import InputError
from mamucs.files.readers.cadwell import is_cadwell, read_cadwell
from mamucs.files.readers.grid import Grid
from mamucs.files.readers.options import ORIENTATIONS, ReadOptions, ask
from mamucs.files.readers.scan_table import names_a_scan, read_scan
from mamucs.files.readers.sweep_table import Layout, find_layout, read_sweeps
from mamucs.recording import Recording

_MOST_SCAN_COLUMNS = 3  # row number, stimulus and amplitude


class NotATableError(InputError):
    """The cells look like neither a scan nor sweeps."""


def read_table(
    grid: Grid, options: ReadOptions, implied: tuple[str, str] | None = None
) -> Recording:
    """A scan or sweeps. `implied` are the units of a scan that states none."""
    views = dict(zip(ORIENTATIONS, (grid, grid.transposed()), strict=True))
    for view in views.values():
        if is_cadwell(view):
            return read_cadwell(view, options)
    if options.sweeps_in:
        views = {options.sweeps_in: views[options.sweeps_in]}
    layouts = {name: layout for name, view in views.items() if (layout := find_layout(view))}
    upright = max(views.values(), key=lambda view: _filled(view.transposed()))
    named = [view for view in views.values() if names_a_scan(view) and _filled(view) <= 30]
    if named:
        return read_scan(named[0], options, implied)
    narrow = _filled(upright) <= _MOST_SCAN_COLUMNS
    if narrow:
        layouts = {
            name: at for name, at in layouts.items() if _is_time(at) and _filled(at.grid) > 2
        }
    if layouts:
        return read_sweeps(_settle(layouts), options)
    if narrow and (_filled(upright) or (upright.texts and _has_digits(upright))):
        return read_scan(upright, options, implied)
    if options.stimulus_channel or options.response_channel:
        return read_scan(upright, options, implied)
    raise NotATableError(
        "It is neither a scan (a column of stimuli and one of amplitudes) nor sweeps (evenly "
        "spaced times in the first column, and one sweep in each further column under its "
        "stimulus). For a scan among other columns, give --stimulus-channel and "
        "--response-channel."
    )


def _filled(grid: Grid) -> int:
    """How many columns are mostly numbers."""
    counts = np.isfinite(grid.values).sum(axis=0)
    return int(np.count_nonzero(2 * counts > counts.max()))


def _has_digits(grid: Grid) -> bool:
    last = grid.texts.get(grid.values.shape[0] - 1, {})
    return len(last) > 1 and all(text[0].isdigit() for text in last.values())


def _is_time(layout: Layout) -> bool:
    """Time begins at or before the pulse; stimuli and row numbers seldom do."""
    return bool(layout.times[0] <= 0 and not np.all(np.diff(layout.times) == 1))


def _settle(layouts: dict[str, Layout]) -> Layout:
    """Evenly stepped stimuli look like a time axis too."""
    longest = max(layouts.values(), key=lambda layout: len(layout.rows))
    before_pulse = [layout for layout in layouts.values() if layout.times[0] < 0 < layout.times[-1]]
    timed = [layout for layout in layouts.values() if _is_time(layout)]
    if len(layouts) == 1:
        return longest
    if len(before_pulse) == 1:
        return before_pulse[0]
    if len(timed) == 1:
        return timed[0]
    raise ask("Its first row and its first column could both be time.", "sweeps_in", ORIENTATIONS)
