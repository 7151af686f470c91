"""Looking for boards and serial ports. It is slow, so it is for a worker thread."""

from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.opening import needing_extra
from mamucs.errors import RigError

if TYPE_CHECKING:
    from drivers.abilities import Abilities


@dataclass(frozen=True)
class Found:
    boards: list["Abilities"]
    ports: dict[str, str]  # each with its title
    problem: str = ""  # why no board could be looked for


def find_devices() -> Found:
    """On this computer. No port is opened, and no board's output is touched."""
    with needing_extra("hardware"):
        from drivers.board import survey_boards
        from drivers.stimjim_link import serial_ports

    try:
        return Found(survey_boards(), serial_ports())
    except RigError as error:
        return Found([], serial_ports(), str(error))


def find_emulated(board: str) -> Found:
    """The same questions, put to an emulated board: the usual one unless `board` names another."""
    with needing_extra("emulators"):
        from drivers.board import survey_boards
        from sim_hardware.emulators.devices import Devices

    options = {"units": "1", "bundles": "1", **({"board": board} if board else {})}
    with closing(Devices("emulated-ni", options)) as devices:
        return Found(survey_boards(devices.ni.session), {"EMULATED": "EMULATED (a StimJim)"})
