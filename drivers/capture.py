"""From the board's raw scan to a sweep, and to what the monitor says was delivered."""

from dataclasses import dataclass

import numpy as np

from drivers.delivery import MAX_DELAY_US, Delivery, read_monitor
from drivers.profile import Monitor
from drivers.verdict import verify
from mamucs.arrays import Floats
from mamucs.rig import Sweep, SweepRequest

__all__ = ["MAX_DELAY_US", "Capture", "Delivery", "Scan", "measure", "to_sweep", "verify"]

_SATURATED = 0.995  # of the input's limit


@dataclass(frozen=True)
class Scan:
    """How the inputs are being sampled."""

    rate_hz: float  # as the board coerced it
    oversampling: int  # raw samples in each sample of the sweep
    emg_limit_v: float  # where the input or the amplifier clips


@dataclass(frozen=True, eq=False)
class Capture:
    """All that was scanned for one sweep, which may be more than was asked for."""

    scan: Scan
    volts: dict[str, Floats]  # by the names in Profile.inputs
    lead: int = 0  # raw samples before the sweep's own first; the monitor is judged on them too


def to_sweep(
    capture: Capture, request: SweepRequest, gain: float, delivery: Delivery | None
) -> Sweep:
    """Average the scan down to the rate asked for, in microvolts at the electrodes."""
    scan = capture.scan
    samples = (request.n_before + request.n_after) * scan.oversampling
    blocks_v = capture.volts["emg"][capture.lead :][:samples].reshape(-1, scan.oversampling)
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


def measure(
    capture: Capture, request: SweepRequest, monitor: Monitor, *, biphasic: bool = False
) -> Delivery:
    """Compare the whole of the monitor's channel with the request."""
    due = capture.lead + request.n_before * capture.scan.oversampling
    volts = capture.volts["monitor"]
    return read_monitor(volts, due, capture.scan.rate_hz, request, monitor, biphasic)
