"""The exam: a response goes in, the next command comes out. No port, clock or widget."""
