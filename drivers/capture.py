"""From the board's raw scan to a sweep, and to what the monitor says was delivered."""

from dataclasses import dataclass

import numpy as np

from drivers.profile import Monitor
from mamucs.arrays import Floats
from mamucs.errors import RigError
from mamucs.rig import Sweep, SweepRequest

_SATURATED = 0.995  # of the input's limit
# Half the peak then lies 8 SD above the noise, which no sweep reaches by chance.
_CLEAR_OF_NOISE_SD = 16.0
MAX_DELAY_US = 200.0


@dataclass(frozen=True)
class Scan:
    """How the inputs are being sampled."""

    rate_hz: float  # as the board coerced it
    oversampling: int  # raw samples in each sample of the sweep
    emg_limit_v: float  # where the input or the amplifier clips


@dataclass(frozen=True, eq=False)
class Capture:
    """The raw samples of one sweep. The pulse was due at `n_before * scan.oversampling`."""

    scan: Scan
    volts: dict[str, Floats]  # by the names in Profile.inputs


@dataclass(frozen=True)
class Delivery:
    """A pulse as the monitor saw it, in the stimulator's unit."""

    rest: float
    amplitude: float
    resolution_us: float
    pulses: int = 0  # how many stood clear of the noise; the rest describes the first
    width_us: float = 0.0
    delay_us: float = 0.0

    def width_agrees(self, width_us: float) -> bool:
        return abs(self.width_us - width_us) <= 0.05 * width_us + 1.5 * self.resolution_us


def to_sweep(
    capture: Capture, request: SweepRequest, gain: float, delivery: Delivery | None
) -> Sweep:
    """Average the scan down to the rate asked for, in microvolts at the electrodes."""
    scan = capture.scan
    blocks_v = capture.volts["emg"].reshape(-1, scan.oversampling)
    samples_uv = blocks_v.mean(axis=1) * 1e6 / gain
    # Hardware that clips inside the range asked for must still read as clipped: a flattened
    # maximal response would otherwise pass for a true one, and lower the count.
    clipped = np.abs(blocks_v).max(axis=1) >= _SATURATED * scan.emg_limit_v
    samples_uv[clipped] = np.copysign(request.range_uv, samples_uv[clipped])
    return Sweep(
        samples_uv=np.clip(samples_uv, -request.range_uv, request.range_uv),
        rate_hz=scan.rate_hz / scan.oversampling,
        delivered=delivery.amplitude if delivery else None,
    )


def measure(capture: Capture, request: SweepRequest, monitor: Monitor) -> Delivery:
    """Find the pulse on the monitor channel, wherever in the sweep it fell."""
    trace = capture.volts["monitor"] * monitor.scale_per_volt
    due, sample_us = request.n_before * capture.scan.oversampling, 1e6 / capture.scan.rate_hz
    rest = float(np.median(trace))
    level = trace - rest
    noise = 1.4826 * float(np.median(np.abs(level)))
    if level.max() < max(monitor.floor, _CLEAR_OF_NOISE_SD * noise):
        expected = level[due : due + 1 + round(request.width_us / sample_us)]
        return Delivery(rest, float(np.median(expected)), sample_us)
    edges = np.flatnonzero(np.diff(level > level.max() / 2, prepend=False, append=False))
    start, end = int(edges[0]), int(edges[1])
    return Delivery(
        rest=rest,
        amplitude=float(np.median(level[start:end])),
        resolution_us=sample_us,
        pulses=edges.size // 2,
        width_us=(end - start) * sample_us,
        delay_us=(start - due) * sample_us,
    )


def verify(delivery: Delivery, request: SweepRequest, monitor: Monitor, unit: str) -> None:
    """Raise RigError unless the monitor saw the one pulse that was asked for."""
    problem = _wrong_level(delivery, request, monitor, unit) or _wrong_timing(delivery, request)
    if problem:
        raise RigError(problem)


def _wrong_level(delivery: Delivery, request: SweepRequest, monitor: Monitor, unit: str) -> str:
    if abs(delivery.rest) > monitor.floor:
        return (
            f"The monitor reads {delivery.rest:.2f} {unit} between pulses. Switch the stimulator "
            "off now, and test it with 'mamucs check'."
        )
    error = delivery.amplitude - request.amplitude
    if abs(error) <= monitor.tolerance * request.amplitude + monitor.floor:
        return ""
    if error > 0:
        advice = "Its panel is probably on a higher scale than the rig profile states."
    elif delivery.amplitude < monitor.floor:
        advice = "Check that the stimulating electrodes are on, and that its output is enabled."
    else:
        advice = (
            "Its panel may be on a lower scale than the rig profile states, or it has reached "
            "its compliance limit: prepare the skin and renew the electrodes."
        )
    return (
        f"The stimulator delivered {max(delivery.amplitude, 0):.2f} {unit} when "
        f"{request.amplitude:g} {unit} was asked for. {advice}"
    )


def _wrong_timing(delivery: Delivery, request: SweepRequest) -> str:
    if delivery.pulses > 1:
        seen = f"{delivery.pulses} pulses in one sweep"
    elif delivery.pulses and not delivery.width_agrees(request.width_us):
        seen = f"a pulse of {delivery.width_us:.0f} µs when {request.width_us:g} µs was asked for"
    elif abs(delivery.delay_us) > MAX_DELAY_US:
        seen = f"the pulse {delivery.delay_us:+.0f} µs from when it was due"
    else:
        return ""
    return f"The monitor shows {seen}. Check the stimulator's panel, then run 'mamucs check'."
