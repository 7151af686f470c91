"""What an emulated board answers when it is asked about itself. The numbers are NI-DAQmx's."""

from typing import Any

from nidaqmx.error_codes import DAQmxErrors as Code

from sim_hardware.emulators.daq import LINES, Daq, DaqmxError

_START_TRIGGER = 8
_RSE_AND_NRSE, _DIFFERENTIAL = 3, 4


def device_property(daq: Daq, attribute: int) -> Any:
    """A question about a part that the board lacks is an error, as on a real one."""
    model = daq.model

    def paths(stem: str, count: int) -> str:
        return ", ".join(f"{daq.name}/{stem}{number}" for number in range(count))

    known: dict[int, Any] = {
        0x0631: daq.model_name,
        0x0632: daq.serial,
        0x22CA: daq.made_in_ni_max,
        0x231E: paths("ai", model.inputs),
        0x231F: paths("ao", model.outputs),
        0x2320: paths("port0/line", LINES),
    }
    if model.inputs:
        known[0x2990] = [side * limit for limit in model.input_ranges_v for side in (-1, 1)]
        known[0x298C] = known[0x298D] = model.max_scan_rate_hz
        known[0x298F] = model.simultaneous
    if model.outputs:
        known[0x299B] = [-10.0, 10.0]
        known[0x2996] = bool(model.max_output_rate_hz)
    if model.outputs and model.max_output_rate_hz:
        known[0x2997], known[0x2987] = model.max_output_rate_hz, _START_TRIGGER
    if attribute not in known:
        raise DaqmxError(Code.ATTR_NOT_SUPPORTED)
    return known[attribute]


def terminal_modes(daq: Daq, path: str) -> int:
    """The ways in which an analogue input can be read, as bits."""
    differential = daq.model.is_differential(int(path.partition("/ai")[2]))
    return _RSE_AND_NRSE | (_DIFFERENTIAL if differential else 0)
