"""Choosing the subject, muscle, method and rig."""
