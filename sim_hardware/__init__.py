"""A simulated patient, built fibre → unit → muscle → electrode, and a rig to examine it with."""

from sim_hardware.anatomy import MUSCLES
from sim_hardware.conditions import CONDITIONS
from sim_hardware.families import SIZE_FAMILIES, THRESHOLD_FAMILIES
from sim_hardware.options import FAULTS
from sim_hardware.rig import SimulatedRig, make_rig

__all__ = [
    "CONDITIONS",
    "FAULTS",
    "MUSCLES",
    "SIZE_FAMILIES",
    "THRESHOLD_FAMILIES",
    "SimulatedRig",
    "make_rig",
]
