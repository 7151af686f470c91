"""The recording file, importers, exporters and reports."""
