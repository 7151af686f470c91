"""Devices emulated at the wire, so that the unchanged drivers and the real libraries run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from drivers.opening import needing_extra

if TYPE_CHECKING:
    from sim_hardware.emulators.rig import EmulatedRig

__all__ = ["open_emulated"]


def open_emulated(name: str, options: Mapping[str, str]) -> "EmulatedRig":
    """Open "emulated-ni" or "emulated-stimjim", with the simulator's options and its own."""
    with needing_extra("emulators"):
        from sim_hardware.emulators.rig import EmulatedRig
    return EmulatedRig(name, options)
