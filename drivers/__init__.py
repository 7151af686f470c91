"""Real devices behind `mamucs.rig`. nidaqmx and pyserial are imported only when a rig is opened."""

from drivers.opening import open_driver

__all__ = ["open_driver"]
