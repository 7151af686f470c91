"""The import dialog: choosing among a lab file's signals, with the curve in view."""
