"""The self-test into a dummy load: conformance, then what the rig really delivers and records."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.capture import MAX_DELAY_US, Delivery
from drivers.conformance import Finding, Fire, conformance, failed, judged
from mamucs.errors import SWITCH_OFF, RigError
from mamucs.rig import Rig, Sweep, SweepRequest

_MEASUREMENTS = ("zero_at_rest", "noise", "current_scale", "pulse_width", "timing")
_QUIET_SWEEPS = 5
_SCALE_TOLERANCE = 0.05
_MAX_NOISE_UV = 15.0
_MAX_MAINS_UV = 50.0
_MAINS_HZ = (50, 60)
_NO_MONITOR = "No monitor reports it: measure it with an oscilloscope."


def self_test(
    rig: Rig, quiet: SweepRequest, levels: Sequence[float], guard: Callable[[Rig], Fire]
) -> Generator[Finding, None, None]:
    """Arm and test a rig that has just been opened, and leave it safe.

    Pulses are `quiet` at each of the rising `levels`, and all go through `guard(rig)`. None
    follows a failure that could make it dangerous.
    """
    probed: Any = _Probed(rig)
    findings: list[Finding] = []
    try:
        for finding in _checks(rig, probed, guard(probed), quiet, levels):
            findings.append(finding)
            yield finding
    finally:
        _make_safe(rig)
    for name in _MEASUREMENTS:
        if all(finding.name != name for finding in findings):
            yield Finding(name, "skip", "Not tried, after the failure above.")


def _make_safe(rig: Rig) -> None:
    try:
        rig.make_safe()
    except RigError:
        raise
    except Exception as error:
        raise RigError(f"{SWITCH_OFF} now: make_safe failed ({error}).") from error


class _Probed:
    """A rig that keeps what its monitor saw of the last pulse, where it would stop at a fault."""

    def __init__(self, rig: Any) -> None:
        self._rig = rig
        self.delivery: Delivery | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._rig, name)

    def acquire(self, request: SweepRequest) -> Sweep:
        if not hasattr(self._rig, "probe"):
            return self._rig.acquire(request)
        sweep, self.delivery = self._rig.probe(request)
        return sweep


def _checks(
    rig: Rig, probed: _Probed, fire: Fire, quiet: SweepRequest, levels: Sequence[float]
) -> Iterator[Finding]:
    sound = True
    for finding in conformance(rig, quiet, fire):
        sound = sound and finding.status != "fail"
        yield finding
    if not sound:
        return
    floor, unit, measuring = levels[0] / 10, rig.stimulus_unit, "zero_at_rest"
    try:
        at_rest = [(fire(quiet), probed.delivery) for _ in range(_QUIET_SWEEPS)]
        yield (zero := _zero_at_rest(at_rest, floor, unit))
        yield _noise([sweep for sweep, _ in at_rest], quiet, may_be_silent=rig.simulated)
        if zero.status != "fail":
            measuring = "current_scale"
            yield _current_scale(fire, quiet, levels, floor / 2, unit)
            yield from _width_and_timing(probed.delivery, quiet.width_us)
    except Exception as error:
        yield failed(measuring, error)


def _zero_at_rest(
    sweeps: Sequence[tuple[Sweep, Delivery | None]], floor: float, unit: str
) -> Finding:
    readings = [sweep.delivered for sweep, _ in sweeps if sweep.delivered is not None]
    readings += [delivery.rest for _, delivery in sweeps if delivery]
    if not readings:
        return Finding("zero_at_rest", "skip", _NO_MONITOR)
    worst = float(np.abs(readings).max())
    detail = f"{worst:.3f} {unit} with none asked for (limit {floor:g})."
    return judged("zero_at_rest", worst <= floor, detail, worst, unit)


def _noise(sweeps: Sequence[Sweep], quiet: SweepRequest, *, may_be_silent: bool) -> Finding:
    segments_uv = np.array([sweep.samples_uv[: quiet.n_before] for sweep in sweeps]).T
    angles = 2 * np.pi * np.outer(np.arange(quiet.n_before) / sweeps[0].rate_hz, _MAINS_HZ)
    basis = np.column_stack([np.sin(angles), np.cos(angles), np.ones(quiet.n_before)])
    mains = basis @ np.linalg.lstsq(basis, segments_uv)[0]
    noise_uv = float(np.median((segments_uv - mains).std(axis=0)))
    mains_uv = float(np.median(mains.std(axis=0)))
    if np.median(np.abs(segments_uv)) >= quiet.range_uv:
        return judged("noise", False, "The input is saturated. Check the amplifier and its leads.")
    if not may_be_silent and np.ptp(segments_uv) == 0:
        return judged("noise", False, "The input never changes. Is the amplifier connected?")
    detail = (
        f"{noise_uv:.1f} µV RMS (limit {_MAX_NOISE_UV:g}), and {mains_uv:.1f} µV of mains "
        f"(limit {_MAX_MAINS_UV:g})."
    )
    passed = noise_uv <= _MAX_NOISE_UV and mains_uv <= _MAX_MAINS_UV
    return judged("noise", passed, detail, noise_uv, "µV")


def _current_scale(
    fire: Fire, quiet: SweepRequest, levels: Sequence[float], floor: float, unit: str
) -> Finding:
    """Climbs no further than the first level that is wrong."""
    for level in levels:
        delivered = fire(replace(quiet, amplitude=level)).delivered
        if delivered is None:
            continue
        agrees = abs(delivered - level) <= _SCALE_TOLERANCE * level + floor
        if not agrees or level == levels[-1]:
            detail = f"{delivered:.2f} {unit} for {level:g} {unit} (limit {_SCALE_TOLERANCE:.0%})."
            if not agrees:
                detail += " Check the panel's ranges, the profile's scales and the load."
            return judged("current_scale", agrees, detail, delivered / level, "ratio")
    given = ", ".join(f"{level:g}" for level in levels)
    return Finding("current_scale", "skip", f"Gave {given} {unit}. {_NO_MONITOR}")


def _width_and_timing(delivery: Delivery | None, width_us: float) -> Iterator[Finding]:
    if delivery is None:
        yield from (Finding(name, "skip", _NO_MONITOR) for name in ("pulse_width", "timing"))
    elif delivery.pulses != 1:
        seen = f"The monitor shows {delivery.pulses} pulses where one was asked for."
        yield from (judged(name, False, seen) for name in ("pulse_width", "timing"))
    else:
        width = (
            f"{delivery.width_us:.0f} µs for {width_us:g} µs, measured in steps of "
            f"{delivery.resolution_us:.0f} µs."
        )
        yield judged("pulse_width", delivery.width_agrees(width_us), width, delivery.width_us, "µs")
        delay_us = delivery.delay_us
        timing = f"The pulse began {delay_us:.0f} µs after it was due (limit {MAX_DELAY_US:g})."
        yield judged("timing", abs(delay_us) <= MAX_DELAY_US, timing, delay_us, "µs")
