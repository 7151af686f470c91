"""The simulated rig: a stimulator and a 16-bit recorder on the simulated patient."""

from collections.abc import Mapping

import numpy as np

from mamucs.arrays import Floats
from mamucs.errors import RecoverableRigError, RigError
from mamucs.rig import Sweep, SweepRequest
from sim_hardware.options import Options, parse_options
from sim_hardware.patient import Patient

_STIMULATORS = {"mA": (100.0, 0.01), "V": (400.0, 0.05)}  # the most, and the step
_LEVELS = 2**15
_OPEN_INPUT_UV = 800.0  # the mains that a loose recording lead picks up


class SimulatedRig:
    """A `mamucs.rig.Rig`. From pulse number `fault_at` on, it shows the chosen fault."""

    simulated = True

    def __init__(self, options: Options) -> None:
        self.patient = Patient(options)
        self.stimulus_unit: str = options.stimulus_unit
        self.max_stimulus, self.stimulus_step = _STIMULATORS[options.stimulus_unit]
        self.true_count = self.patient.true_count
        given = options.model_dump(exclude_defaults=True, exclude={"muscle", "seed"})
        settings = "".join(f", {key}={value}" for key, value in given.items())
        self.description = f"Simulated {options.muscle}, seed={options.seed}{settings}"
        self.pulses = 0
        self._options = options
        self._closed = False

    def acquire(self, request: SweepRequest) -> Sweep:
        if self._closed:
            raise RigError("The simulated rig has been closed.")
        if not 0 <= request.amplitude <= self.max_stimulus:
            raise RigError(
                f"The simulated stimulator gives 0 to {self.max_stimulus:g} {self.stimulus_unit}, "
                f"not {request.amplitude:g}."
            )
        self.pulses += 1
        fault = self._options.fault if self.pulses >= self._options.fault_at else None
        amplitude = 0.0 if fault == "stimulator-off" else request.amplitude
        samples = self.patient.respond(
            amplitude, request.width_us, request.rate_hz, request.n_before, request.n_after
        )
        if fault:
            samples = _spoil(samples, fault, request)
        step = request.range_uv / _LEVELS
        samples = np.clip(np.rint(samples / step) * step, -request.range_uv, request.range_uv)
        return Sweep(samples_uv=samples, rate_hz=request.rate_hz)

    def move_electrode(self, site: int) -> None:
        self.patient.move_electrode(site)

    def reconnect(self) -> None:
        """The operator has mended the fault."""
        self._options = self._options.model_copy(update={"fault": None})

    def make_safe(self) -> None:
        """Nothing to do: the simulated output is at zero between pulses."""

    def close(self) -> None:
        self._closed = True


def make_rig(options: Mapping[str, str]) -> SimulatedRig:
    """A rig on a new patient. An unknown option or an impossible value raises InputError."""
    return SimulatedRig(parse_options(options))


def _spoil(samples: Floats, fault: str, request: SweepRequest) -> Floats:
    match fault:
        case "unplug":
            raise RecoverableRigError("The simulated rig's cable was pulled. Reconnect it.")
        case "timeout":
            raise TimeoutError("the simulated recorder did not answer")
        case "crash":
            raise RuntimeError("the simulated driver crashed")
        case "short":
            return samples[: len(samples) // 2]
        case "nan":
            return np.where(np.arange(len(samples)) < request.n_before, samples, np.nan)
        case "saturate":
            return np.full(len(samples), request.range_uv)
        case "electrode-off":
            seconds = np.arange(len(samples)) / request.rate_hz
            phase = samples[0]  # noise, so as good as random
            return _OPEN_INPUT_UV * (np.sin(2 * np.pi * 53 * seconds + phase) + np.cos(phase))
    return samples
