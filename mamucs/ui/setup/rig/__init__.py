"""Describing a rig and testing it, with no terminal."""
