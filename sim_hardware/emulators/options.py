"""Sorting an emulated rig's `--set` options into the bench's, the profile's and the patient's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from drivers.profile import EXAMPLES, Profile, load_profile
from mamucs.errors import InputError
from mamucs.validation import Section, validate
from sim_hardware.emulators.bench import Pulse, Wiring
from sim_hardware.emulators.boards import MODELS, find_model
from sim_hardware.emulators.faults import WireFault
from sim_hardware.options import Options

# The faults of `--set fault=` that happen on the wire. The rest happen at the patient.
WIRE_FAULTS = {
    "unplug": WireFault.UNPLUG,
    "timeout": WireFault.TIMEOUT,
    "crash": WireFault.LOST_REPLY,
    "short": WireFault.SHORT,
    "nan": WireFault.GARBAGE,
    "garbage": WireFault.GARBAGE,
    "silence": WireFault.SILENCE,
}
STRAYS = {
    "stray-negative": Pulse(-50.0, 17_000, start_s=0.005),
    "stray-tail": Pulse(4.0, 10_000, start_s=0.0),
}
_DRIVERS = {"emulated-ni": "ni", "emulated-stimjim": "stimjim"}
_PROFILE_KEYS = ("timeout_s",)


class BenchOptions(Section):
    """The options that only an emulated rig has."""

    profile: str | None = None
    board: str = "USB-6211"
    load: Literal["patient", "dummy"] = "patient"
    panel_scale: float | None = Field(default=None, gt=0, le=1000)
    panel_width_us: float | None = Field(default=None, gt=0, le=100_000)
    panel_shape: Literal["monophasic", "biphasic"] | None = None
    amplitude_source: Literal["input", "panel"] = "input"
    panel_amplitude: float = Field(default=30, gt=0, le=1000)
    stimulator_kind: Literal["follows", "triggered"] | None = None
    compliance: float | None = Field(default=None, ge=0)
    rise_us: float | None = Field(default=None, ge=1, le=10_000)
    leak: float = Field(default=0, ge=-1000, le=1000)
    wiring: Wiring = "right"
    firmware: Literal["new", "old"] = "new"
    fault: (
        Literal[
            "unplug", "timeout", "crash", "short", "nan", "garbage", "silence",
            "saturate", "electrode-off", "stimulator-off", "stop-switch", "switch-glitch",
            "stray-negative", "stray-tail",
        ]
        | None
    ) = None  # fmt: skip

    @field_validator("board")
    @classmethod
    def _emulated(cls, board: str) -> str:
        if find_model(board) is None:
            raise ValueError(f"must be one of {', '.join(MODELS)}")
        return board


def sort_options(name: str, options: Mapping[str, str]) -> tuple[BenchOptions, Profile, Options]:
    """Dotted keys change the profile. Keys that are not the bench's go to the simulator."""
    if name not in _DRIVERS:
        raise InputError(f"No emulated rig is named '{name}'. There are: {', '.join(_DRIVERS)}.")
    own = {key: value for key, value in options.items() if key in BenchOptions.model_fields}
    changes = {key: value for key, value in options.items() if "." in key or key in _PROFILE_KEYS}
    rest = {key: value for key, value in options.items() if key not in own and key not in changes}
    bench = validate(BenchOptions, own, "Emulator option")
    if bench.firmware == "old" and _DRIVERS[name] != "stimjim":
        raise InputError("firmware=old is the StimJim's, so it needs --rig emulated-stimjim.")
    if bench.fault in ("saturate", "electrode-off"):
        rest["fault"] = bench.fault
    patient = validate(Options, rest, "Simulator option")
    in_volts = patient.stimulus_unit == "V"
    example = {"ni": "ni-trigger" if in_volts else "ni-ds5", "stimjim": "stimjim-ds5"}
    path = Path(bench.profile or EXAMPLES / f"{example[_DRIVERS[name]]}.toml")
    profile = load_profile(path, changes)
    if profile.driver != _DRIVERS[name]:
        raise InputError(f"{path} is for --rig emulated-{profile.driver}, not {name}.")
    unit = profile.stimulator.unit
    if rest.get("stimulus_unit", unit) != unit:
        raise InputError(
            f"The stimulator in {path.name} works in {unit}, not {patient.stimulus_unit}. "
            "Give another with --set profile=FILE."
        )
    return bench, profile, patient.model_copy(update={"stimulus_unit": unit})
