"""Running an exam from the window."""
