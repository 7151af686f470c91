"""Reading a result: playback, edits, reports and exports."""
