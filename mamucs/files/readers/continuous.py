"""Cutting sweeps from a continuous recording, at its annotations or at a channel's pulses."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mamucs.arrays import Floats
from mamucs.errors import InputError
from mamucs.files.readers import limits, units
from mamucs.files.readers.build import check_rate, sweep_recording
from mamucs.files.readers.numbers import number, quantities, width_in
from mamucs.files.readers.options import ReadOptions, ask, ask_rate, choose
from mamucs.files.readers.pulses import find_pulses
from mamucs.recording import Recording, Trace

_BEFORE_S, _AFTER_S = 0.1, 0.06
_SHORTEST_S = 0.02
_BARE = re.compile(r"(?:stim[a-z]*[\s:=_]*)?([-+]?\d+(?:[.,]\d+)?)")
_NOT_RESPONSE = re.compile(r"stim|trig|ttl|sync|marker|status|time")


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str  # as the file spells it
    rate_hz: float  # 0 if the file does not say
    size: int
    load: Callable[[], ArrayLike]  # only the channels that are used take memory
    start_s: float = 0.0

    def samples(self) -> Floats:
        limits.SAMPLES.check(self.size)
        return np.asarray(self.load(), dtype=np.float64).ravel()

    def unit_among(self, known: Mapping[str, float]) -> str | None:
        stated = units.spelled(self.unit) if self.unit.strip() else units.unit_in(self.name, known)
        return stated if stated in known else None


class Marker(NamedTuple):
    time_s: float
    text: str


@dataclass(frozen=True)
class Segment:
    """A stretch without a pause. Every segment of a file has the same channels."""

    channels: Sequence[Channel]
    markers: Sequence[Marker] = ()


class _Stimulus(NamedTuple):
    time_s: float
    level: float
    unit: str | None
    width_us: float | None = None


def cut(
    segments: Sequence[Segment], options: ReadOptions, warnings: Sequence[str] = ()
) -> Recording:
    """The sweeps of a recording: up to 100 ms before each stimulus and 60 ms after it."""
    limits.STIMULI.check(len(segments))
    if not segments or not segments[0].channels:
        raise InputError("It holds no signals.")
    channels = segments[0].channels
    annotated = [_annotated(segment.markers) for segment in segments]
    source = _stimulus_channel(channels, any(annotated), options)
    response = _response_channel(channels, source, options)
    if not channels[response].rate_hz or (source is not None and not channels[source].rate_hz):
        raise ask_rate()
    check_rate(channels[response].rate_hz)
    limits.SAMPLES.check(sum(segment.channels[response].size for segment in segments))
    if source is None:
        stimuli, notes = annotated, _unvalued(segments)
    else:
        stimuli, notes = _pulsed(segments, source), []
    total = sum(map(len, stimuli))
    limits.STIMULI.check(total)
    stimulus_unit = units.only_unit({each.unit for found in stimuli for each in found})
    resolved = units.resolve(stimulus_unit, channels[response].unit_among(units.RESPONSE), options)
    traces = [
        trace
        for segment, found in zip(segments, stimuli, strict=True)
        for trace in _sweeps(segment.channels[response], found)
    ]
    if len(traces) < total:
        notes.append(
            f"Left out {total - len(traces)} of {total} stimuli: under {_SHORTEST_S * 1000:g} ms "
            "of unbroken signal follows them."
        )
    return sweep_recording(traces, resolved, [*warnings, *notes])


def _stimulus_channel(
    channels: Sequence[Channel], annotated: bool, options: ReadOptions
) -> int | None:
    """None where the annotations give the stimuli."""
    names = [channel.name for channel in channels]
    if options.stimulus_channel:
        return choose(options.stimulus_channel, names, "stimulus_channel")
    if annotated:
        return None
    currents = [at for at, each in enumerate(channels) if units.spelled(each.unit) in ("mA", "µA")]
    if len(currents) == 1:
        return currents[0]
    cause = "No annotation gives a stimulus, such as 'Stimulus 12.5 mA'"
    if len(channels) < 2:
        raise InputError(f"{cause}, and there is no stimulus channel.")
    raise ask(f"{cause}, so the channel with the pulses must be named.", "stimulus_channel", names)


def _response_channel(channels: Sequence[Channel], source: int | None, options: ReadOptions) -> int:
    names = [channel.name for channel in channels]
    others = [at for at in range(len(channels)) if at != source]
    if options.response_channel:
        chosen = choose(options.response_channel, names, "response_channel")
        if chosen == source:
            raise InputError(f"'{names[chosen]}' cannot be both the stimulus and the response.")
        return chosen
    plain = [at for at in others if not _NOT_RESPONSE.search(names[at].casefold())]
    voltages = [at for at in plain if channels[at].unit_among(units.RESPONSE)]
    for candidates in (others, plain, voltages):
        if len(candidates) == 1:
            return candidates[0]
    if not others:
        raise InputError("It has no channel besides the stimulus.")
    cause = "It is not clear which channel is the muscle's."
    raise ask(cause, "response_channel", [names[at] for at in others])


def _annotated(markers: Sequence[Marker]) -> list[_Stimulus]:
    """Annotations such as "Stim 12.5 mA 200 µs"; failing those, bare ones such as "12.5"."""
    stated, bare = [], []
    for time_s, text in markers:
        label = quantities(text)
        if level := next((part for part in label if part[1] in units.STIMULUS), None):
            stated.append(_Stimulus(time_s, *level, width_in(label)))
        elif match := _BARE.fullmatch(units.fold(text[:50])):
            bare.append(_Stimulus(time_s, number(match[1].replace(",", ".")), None))
    return sorted(stated or bare, key=lambda stimulus: stimulus.time_s)


def _unvalued(segments: Sequence[Segment]) -> list[str]:
    missed = sum(
        "stim" in marker.text.casefold() and not _annotated([marker])
        for segment in segments
        for marker in segment.markers
    )
    return [f"Left out {missed} stimulus annotations that give no strength."] if missed else []


def _pulsed(segments: Sequence[Segment], source: int) -> list[list[_Stimulus]]:
    first = segments[0].channels[source]
    if not 0 < first.rate_hz < math.inf:
        raise InputError(f"Channel '{first.name}' has no sampling rate.")
    unit, scale = first.unit_among(units.STIMULUS), 1.0
    if units.spelled(first.unit) == "mV":  # a stimulator's monitor output
        unit, scale = "V", 1e-3
    limits.SAMPLES.check(sum(segment.channels[source].size for segment in segments))
    found = [
        [_Stimulus(time_s, level * scale, unit) for time_s, level in _levels(segment, source)]
        for segment in segments
    ]
    levels = np.abs([stimulus.level for stimuli in found for stimulus in stimuli])
    if not levels.size:
        raise InputError(f"Channel '{first.name}' holds no stimulus pulses.")
    if levels.size > 10 and np.ptp(levels) < 0.01 * levels.max():
        cause = f"The pulses on '{first.name}' are all alike: a trigger, not the stimulus itself."
        raise ask(cause, "stimulus_channel", [channel.name for channel in segments[0].channels])
    return found


def _levels(segment: Segment, source: int) -> list[tuple[float, float]]:
    """A channel's pulses; or if it holds a steady setting, that setting at each trigger marker."""
    channel = segment.channels[source]
    samples = channel.samples()
    if pulses := find_pulses(samples, channel.rate_hz):
        return [(channel.start_s + at / channel.rate_hz, height) for at, height in pulses]
    trigger = Counter(marker.text for marker in segment.markers).most_common(1)
    times = sorted(time_s for time_s, text in segment.markers if text == trigger[0][0])
    places = ((time_s, int((time_s - channel.start_s) * channel.rate_hz)) for time_s in times)
    return [(time_s, float(samples[at])) for time_s, at in places if 0 <= at < samples.size]


def _sweeps(channel: Channel, stimuli: Sequence[_Stimulus]) -> list[Trace]:
    if not stimuli:
        return []
    samples, rate_hz = channel.samples(), channel.rate_hz
    pulses = [round((stimulus.time_s - channel.start_s) * rate_hz) for stimulus in stimuli]
    traces, free_from = [], 0
    for stimulus, pulse, following in zip(
        stimuli, pulses, [*pulses[1:], samples.size], strict=True
    ):
        start = max(pulse - round(_BEFORE_S * rate_hz), free_from)
        end = min(pulse + round(_AFTER_S * rate_hz), following, samples.size)
        sweep = samples[start : max(end, 0)]
        if start <= pulse <= end - _SHORTEST_S * rate_hz and np.isfinite(sweep).all():
            traces.append(
                Trace(
                    0,
                    stimulus.level,
                    sweep,
                    rate_hz,
                    n_before=pulse - start,
                    width_us=stimulus.width_us,
                    time_s=stimulus.time_s,
                )
            )
        free_from = max(end, 0)
    return traces
