"""Counts that divide the maximal response by the mean of a few steps at the foot of the curve.

`mccomas` takes about ten steps at one site (McComas 1971). `multipoint` takes three at each of
three sites (Shefner), which leaves less room for alternation. Neither has an interval.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from mamucs.arrays import Bools, Floats
from mamucs.estimate.increments import Level, levels
from mamucs.estimate.responses import Responses, curve_of, prepare
from mamucs.estimate.scan.quality import MAX_STEP, open_end, too_coarse, unreadable
from mamucs.estimate.scan.shape import shape_of
from mamucs.protocol import ExamProtocol
from mamucs.recording import Recording, Stage
from mamucs.result import Result, Unit, Waveform

WHOLE = 0.95  # a level this close to the maximum holds every unit
_FEWEST_STEPS = 3
_SAME_SHAPE = 0.1  # two responses that differ by less, beyond noise, are the same units
_MAX_SHIFT_MS = 1.5  # of latency between sites

_MCCOMAS_WEAKNESS = (
    "The incremental count rests on the {n} steps of lowest threshold, which may not be typical "
    "of the muscle. Alternation adds false steps and raises the count; steps under {least:g} µV "
    "are merged and lower it. It has no interval, and can be out by a factor of two."
)
_MULTIPOINT_WEAKNESS = (
    "The multipoint count rests on {n} steps of low threshold, which may not be typical of the "
    "muscle, and it has no interval."
)


@dataclass(frozen=True, eq=False)
class _Foot:
    """The rows from which steps are read, and the maximum that they are compared with."""

    stimulus: Floats
    amplitude_uv: Floats
    maximum_uv: float
    windows_uv: Floats | None = None

    def levels(self, protocol: ExamProtocol, most: int) -> list[Level]:
        least_uv = protocol.incremental.min_increment_uv
        return levels(self.stimulus, self.amplitude_uv, least_uv, most)

    def responses_uv(self, found: list[Level]) -> list[Floats]:
        """Each level's mean sweep, less the artifact that the weakest stimuli show."""
        if self.windows_uv is None:
            return []
        floor_uv = np.median(self.windows_uv[np.argsort(self.stimulus)[:5]], axis=0)
        return [np.median(self.windows_uv[level.rows], axis=0) - floor_uv for level in found]


def mccomas(recording: Recording, protocol: ExamProtocol) -> Result:
    """From a scan, or from any sweeps that climb the foot of the curve finely."""
    result = Result("mccomas", stimuli=len(recording))
    responses = prepare(recording, protocol)
    if any(trace.stage is Stage.MEP for trace in responses.traces):
        foot = _site(responses, 0)
        result, reason = replace(result, max_response_mv=foot.maximum_uv / 1000), None
    else:
        result, foot, reason = _imported(result, recording, responses)
    found = [] if reason else foot.levels(protocol, protocol.incremental.mccomas_increments)
    if not found or (len(found) < _FEWEST_STEPS and not _holds_all(found, foot)):
        return replace(result, reason=reason or _too_few(len(found), protocol))
    if reason := _coarse_foot(foot, found, recording.stimulus_unit):
        return replace(result, reason=reason)
    least_uv = protocol.incremental.min_increment_uv
    weakness = _MCCOMAS_WEAKNESS.format(n=len(found), least=least_uv)
    return _counted(result, [(foot, found)], responses, [weakness])


def multipoint(recording: Recording, protocol: ExamProtocol) -> Result:
    """From an exam in which the stimulating electrode was moved between sites."""
    result = Result("multipoint", stimuli=len(recording))
    responses, settings = prepare(recording, protocol), protocol.incremental
    sites = sorted({t.site for t in responses.traces if t.stage is Stage.COLLECTION})
    if not any(trace.stage is Stage.MEP for trace in responses.traces):
        reason = "A multipoint count needs the sweeps of an exam, with their stimulation sites."
        return replace(result, reason=reason)
    feet = [_site(responses, site) for site in sites]
    read = [(foot, foot.levels(protocol, settings.site_increments)) for foot in feet]
    read = [(foot, found) for foot, found in read if found]
    n = sum(len(found) for _, found in read)
    result = replace(result, max_response_mv=_maximum_uv(responses) / 1000)
    if n < _FEWEST_STEPS and not any(_holds_all(found, foot) for foot, found in read):
        return replace(result, reason=_too_few(n, protocol))
    warnings = [_MULTIPOINT_WEAKNESS.format(n=n)]
    if len(read) < settings.sites:
        warnings.append(f"Only {len(read)} of {settings.sites} sites gave steps.")
    shapes = [foot.responses_uv(found) for foot, found in read]
    if any(_same_units(a, b, responses) for a, b in combinations(shapes, 2)):
        warnings.append(
            "Two sites seem to give the same units, so the sample is smaller than it looks. "
            "Check that the stimulating electrode was moved along the nerve."
        )
    return _counted(result, read, responses, warnings)


def _maximum_uv(responses: Responses) -> float:
    maximal = [sweep in responses.maximal for sweep in responses.sweeps]
    return float(responses.amplitudes_uv[maximal].mean())


def _site(responses: Responses, site: int) -> _Foot:
    """An exam's fine sweeps at one site."""
    rows: Bools = np.array([t.site == site and t.stage is not Stage.MEP for t in responses.traces])
    return _Foot(
        responses.stimulus[rows],
        responses.amplitudes_uv[rows],
        _maximum_uv(responses),
        responses.windows_uv[rows],
    )


def _imported(
    result: Result, recording: Recording, responses: Responses
) -> tuple[Result, _Foot, str | None]:
    """A file has no search for the maximum, so its curve must show a plateau and a baseline."""
    curve = curve_of(recording, responses.protocol)
    marks = recording.scan.marks if recording.scan else None
    used = curve.index < (max(marks) if marks else len(recording))
    shape = shape_of(curve.stimulus[used], curve.amplitude_mv[used])
    if shape is None:
        return result, _Foot(np.zeros(0), np.zeros(0), 0.0), unreadable(shape)
    windows_uv = responses.windows_uv[shape.rows] if len(responses) else None
    stimulus = curve.stimulus[shape.rows]
    foot = _Foot(stimulus, 1000 * shape.amplitude_mv, 1000 * shape.rise_mv, windows_uv)
    reason = unreadable(shape)
    if not reason and np.diff(np.unique(shape.log_stimulus)).min() > MAX_STEP:
        reason = too_coarse(stimulus, shape.step, recording.stimulus_unit)
    if not reason and not marks:
        reason = open_end(shape, recording.stimulus_unit)
    return replace(result, max_response_mv=shape.max_response_mv), foot, reason


def _holds_all(found: list[Level], foot: _Foot) -> bool:
    return found[-1].amplitude_uv >= WHOLE * foot.maximum_uv


def _too_few(n: int, protocol: ExamProtocol) -> str:
    return (
        f"Too few steps were found at the foot of the curve: {n} of "
        f"{protocol.incremental.min_increment_uv:g} µV or more that recurred. Finer stimulus "
        "steps or less noise would show more."
    )


def _coarse_foot(foot: _Foot, found: list[Level], unit: str) -> str | None:
    """Judged by the stimulus step that came just before each level."""
    given = np.unique(foot.stimulus)
    at = np.searchsorted(given, [level.stimulus for level in found]).clip(1, given.size - 1)
    step = float(np.median(given[at] / given[at - 1])) - 1
    return too_coarse(given[: at[-1] + 1], step, unit) if step > MAX_STEP else None


def _counted(
    result: Result, read: list[tuple[_Foot, list[Level]]], responses: Responses, warnings: list[str]
) -> Result:
    n = sum(len(found) for _, found in read)
    unit_uv = sum(found[-1].amplitude_uv for _, found in read) / n
    count = read[0][0].maximum_uv / unit_uv
    return replace(
        result,
        status="complete",
        count=max(round(count), *(len(found) for _, found in read)),
        warnings=tuple(warnings),
        figures={"increments": n, "mean_unit_uv": unit_uv},
        units=tuple(unit for foot, found in read for unit in _units(foot, found, responses)),
    )


def _units(foot: _Foot, found: list[Level], responses: Responses) -> list[Unit]:
    """The difference between each level and the one below it."""
    steps_uv = np.diff([level.amplitude_uv for level in found], prepend=0.0)
    waveforms: list[Waveform | None] = [None] * len(found)
    if stack := foot.responses_uv(found):
        differences = np.diff(stack, axis=0, prepend=0.0)
        waveforms = [Waveform(d, responses.rate_hz, responses.start_ms) for d in differences]
    return [
        Unit(float(step_uv), level.stimulus, waveform=waveform)
        for step_uv, level, waveform in zip(steps_uv, found, waveforms, strict=True)
    ]


def _same_units(first: list[Floats], second: list[Floats], responses: Responses) -> bool:
    """Whether two sites share a response. Moving along the nerve only delays it."""
    reach = round(_MAX_SHIFT_MS * responses.rate_hz / 1000)
    at = np.arange(first[0].size)
    for a in first:
        allowed = _SAME_SHAPE**2 * np.mean(a**2) + responses.noise_uv**2
        for shift in np.arange(-reach, reach + 0.1, 0.25):
            moved = np.interp(at + shift, at, a)
            if any(np.mean((moved - b) ** 2) < allowed for b in second):
                return True
    return False
