"""A profile's devices, emulated and serving, with the simulated patient behind them."""

from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np

from mamucs.arrays import Floats
from mamucs.rig import SweepRequest
from sim_hardware.emulators.bench import Bench
from sim_hardware.emulators.daq import Daq
from sim_hardware.emulators.faults import Faults
from sim_hardware.emulators.ni_server import NiServer
from sim_hardware.emulators.options import WIRE_FAULTS, sort_options
from sim_hardware.emulators.serial_server import SerialServer
from sim_hardware.emulators.stimjim import StimJim
from sim_hardware.rig import SimulatedRig

_DUMMY_NOISE_UV = 2.0
_WIDEST_RANGE_UV = 100_000.0


class Devices:
    """Open them with `drivers.opening.connect(devices.profile, devices.ni.session)`."""

    def __init__(self, name: str, options: Mapping[str, str]) -> None:
        self._options, self.profile, self._patient_options = sort_options(name, options)
        self.simulator = SimulatedRig(self._patient_options)
        self.faults = Faults()
        self.bench = Bench(self.profile, self._respond, self._patient_options.seed)
        self.bench.on_sweep = self._fault_when_due
        if self._options.panel_scale is not None:
            self.bench.panel_scale = self._options.panel_scale
        if self._options.compliance is not None:
            self.bench.compliance = self._options.compliance
        self.daq = Daq(self.bench, self._options.board)
        self.stimjim: StimJim | None = None
        with ExitStack() as servers:
            self.ni = NiServer(self.daq, self.faults)
            servers.callback(self.ni.close)
            if wiring := self.profile.stimjim:
                self.stimjim = StimJim(self.bench, wiring.channel)
                serial = SerialServer(self.stimjim, self.faults)
                servers.callback(serial.close)
                # Whatever port a profile names, an emulated rig must never reach a real device.
                wiring = wiring.model_copy(update={"port": serial.url})
                self.profile = self.profile.model_copy(update={"stimjim": wiring})
            self._servers = servers.pop_all()

    def close(self) -> None:
        self._servers.close()

    def _respond(
        self, amplitude: float, width_us: float, rate_hz: float, n_before: int, n_after: int
    ) -> Floats:
        if self._options.load == "dummy":
            return np.asarray(self.bench.rng.normal(0, _DUMMY_NOISE_UV, n_before + n_after))
        if self._patient_options.fault:  # one at the recording electrodes: the simulator's own
            amplitude = min(amplitude, self.simulator.max_stimulus)
            return self.simulator.acquire(
                SweepRequest(amplitude, width_us, rate_hz, n_before, n_after, _WIDEST_RANGE_UV)
            ).samples_uv
        return self.simulator.patient.respond(amplitude, width_us, rate_hz, n_before, n_after)

    def _fault_when_due(self) -> None:
        fault = self._options.fault
        if self.bench.sweeps != self._patient_options.fault_at:
            return
        if fault in WIRE_FAULTS:
            self.faults.inject(WIRE_FAULTS[fault], call="ReadAnalogF64")
        elif fault == "stimulator-off":
            self.bench.compliance = 0.0
        elif fault == "stop-switch":
            self.bench.switch_pressed = True
