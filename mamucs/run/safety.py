"""The gate that every pulse passes. It refuses; it never clips.

It trusts nothing that the exam logic works out: it keeps its own count of pulses, its own clock
and its own record of what the operator released.
"""

import math
from numbers import Real

import numpy as np

from mamucs.arrays import Floats
from mamucs.errors import InputError, RecoverableRigError, RigError, UnsafeRequestError
from mamucs.protocol import ExamProtocol
from mamucs.rig import Rig, Sweep, SweepRequest
from mamucs.run.clock import Clock

_ROUNDING = 1e-6
_RATE_TOLERANCE = 0.1


def check_rig(rig: Rig) -> None:
    """Refuse an object that does not describe itself as a rig must."""
    methods = ("acquire", "make_safe", "close")
    lacking = [
        name
        for name in ("stimulus_unit", "max_stimulus", "stimulus_step", "simulated", *methods)
        if not hasattr(rig, name)
    ]
    if lacking:
        raise InputError(f"This is not a rig: it lacks {', '.join(lacking)}.")
    if rig.stimulus_unit not in ("mA", "V"):
        raise InputError(f"The rig's stimulus_unit is {rig.stimulus_unit!r}. Allowed: 'mA', 'V'.")
    if not isinstance(rig.simulated, bool | np.bool_):
        raise InputError(f"The rig's simulated is {rig.simulated!r}. Allowed: True, False.")
    for name in ("max_stimulus", "stimulus_step"):
        value = getattr(rig, name)
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"The rig's {name} is {value!r}. Allowed: a number above 0.")


class SafetyGate:
    """Caps amplitude, jump, width, rate and number, and holds the operator's releases."""

    def __init__(self, rig: Rig, protocol: ExamProtocol, clock: Clock) -> None:
        check_rig(rig)
        self._rig = rig
        self._clock = clock
        self._limits = protocol.limits(rig.stimulus_unit)
        self._safety = protocol.safety
        self._ceiling = min(rig.max_stimulus, self._limits.max_amplitude)
        if rig.stimulus_step > min(self._limits.max_jump, self._ceiling):
            raise InputError(
                f"The rig's finest step, {rig.stimulus_step:g} {rig.stimulus_unit}, is more than "
                "the protocol or the rig allows between pulses."
            )
        self._series = 0.0
        self._single = 0.0
        self._last_amplitude = 0.0
        self._last_uv: Floats = np.zeros(0)
        self._pulses = 0
        self._in_doubt = False
        self.next_pulse_s = 0.0  # the clock's time before which a pulse is refused

    def release_series(self, ceiling: float) -> None:
        """The operator allows automatic pulses up to `ceiling`; 0 disarms."""
        self._series = ceiling

    def release_one(self, amplitude: float) -> None:
        """The operator allows the next pulse alone to reach `amplitude`; 0 withdraws that."""
        self._single = amplitude

    def restart(self, rig: Rig) -> None:
        """After a fault that the operator has mended: nothing is released, and pulses start low."""
        check_rig(rig)
        self._rig, self._in_doubt = rig, False
        self._series = self._single = 0.0
        self._last_amplitude = 0.0

    def fire(self, request: SweepRequest, strong: bool = False) -> Sweep:
        """Give one pulse. After any failure here, the gate gives no more until `restart`."""
        if refusal := self._refusal(request, strong):
            raise UnsafeRequestError(f"A pulse was refused for safety: {refusal}.")
        self._single = 0.0
        self._pulses += 1
        self._last_amplitude = request.amplitude
        self._in_doubt = True
        began_s = self._clock.now_s()
        sweep = _checked(self._rig.acquire(request), request)
        # Real noise never repeats, so this is a stale buffer. A model may well be noiseless.
        if (
            not self._rig.simulated
            and np.ptp(sweep.samples_uv)
            and np.array_equal(sweep.samples_uv, self._last_uv)
        ):
            raise RigError("The rig returned the same sweep twice. Restart it.")
        self._last_uv, self._in_doubt = sweep.samples_uv, False
        # A slow rig fires late in its call, so count from the latest that the pulse can have been.
        duration_s = (request.n_before + request.n_after) / request.rate_hz
        latest_s = max(began_s, self._clock.now_s() - duration_s)
        self.next_pulse_s = latest_s + 1 / self._safety.max_rate_hz
        return sweep

    def _refusal(self, request: SweepRequest, strong: bool) -> str:
        amplitude, unit = request.amplitude, self._rig.stimulus_unit
        asked = f"{amplitude:g} {unit}"
        if self._in_doubt:
            return "the outcome of the last pulse is unknown"
        if not 0 <= amplitude <= self._ceiling + _ROUNDING:
            return f"{asked} is outside 0 to {self._ceiling:g} {unit}"
        steps = amplitude / self._rig.stimulus_step
        if abs(steps - round(steps)) > 1e-3:
            return f"{asked} is not a multiple of the rig's step"
        if amplitude - self._last_amplitude > self._limits.max_jump + _ROUNDING:
            return f"{asked} is over {self._limits.max_jump:g} {unit} above the last pulse"
        if not 0 < request.width_us <= self._safety.max_width_us:
            return f"{request.width_us:g} µs is outside 0 to {self._safety.max_width_us:g} µs"
        if self._pulses >= self._safety.max_pulses:
            return f"{self._pulses} pulses have been given, which is the limit"
        if self._clock.now_s() < self.next_pulse_s:
            return f"it would exceed {self._safety.max_rate_hz:g} pulses a second"
        released = self._single if strong else max(self._single, self._series)
        if released == 0 or amplitude > released + _ROUNDING:
            return f"the operator has not released {asked}"
        return ""


def _checked(sweep: Sweep, request: SweepRequest) -> Sweep:
    try:
        samples_uv, rate_hz = np.array(sweep.samples_uv, dtype=float), float(sweep.rate_hz)
    except (AttributeError, TypeError, ValueError) as error:
        raise RigError(f"The rig returned something that is not a sweep ({error}).") from error
    wanted = request.n_before + request.n_after
    if samples_uv.shape != (wanted,):
        raise RecoverableRigError(
            f"The rig returned {samples_uv.size} samples in place of {wanted}."
        )
    if not (np.abs(samples_uv) < np.finfo(np.float32).max).all():
        raise RecoverableRigError(
            "The rig returned samples that are not numbers. Check the amplifier."
        )
    if not abs(rate_hz / request.rate_hz - 1) <= _RATE_TOLERANCE:
        raise RigError(f"The rig sampled at {rate_hz:g} Hz in place of {request.rate_hz:g} Hz.")
    return Sweep(samples_uv, rate_hz, getattr(sweep, "delivered", None))
