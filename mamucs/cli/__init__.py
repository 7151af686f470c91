"""The `mamucs` command."""
