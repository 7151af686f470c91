"""MAMUCS's own recordings, whole or damaged."""

from dataclasses import replace
from pathlib import Path

from mamucs.files import store
from mamucs.files.readers import limits
from mamucs.files.readers.options import ReadOptions
from mamucs.files.readers.salvage import recover
from mamucs.files.readers.units import spelled
from mamucs.recording import Recording


def read_recording(path: Path, options: ReadOptions) -> Recording:
    if not options.take("recover"):
        recording = store.read_recording(path)
        if spelled(options.stimulus_unit or "") == recording.stimulus_unit:
            options.take("stimulus_unit")
        return recording
    limits.FILE_BYTES.check(path.stat().st_size)
    return replace(recover(path, options), source_format="MAMUCS", checksum="")
