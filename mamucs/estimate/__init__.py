"""Sweeps or scans in, counts out. Nothing here can see the simulator."""
