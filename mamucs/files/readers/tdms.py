"""National Instruments' TDMS, through npTDMS."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mamucs.files.readers.continuous import Channel, Segment, cut
from mamucs.files.readers.library import extra, parsing
from mamucs.files.readers.options import ReadOptions
from mamucs.recording import Details, Recording


def read_tdms(path: Path, options: ReadOptions) -> Recording:
    nptdms = extra("nptdms", "TDMS")
    # An open file, so that a stale index beside it is not trusted.
    with parsing("TDMS"), path.open("rb") as stream:
        file = nptdms.TdmsFile.open(stream)
        groups = [
            [each for each in group.channels() if _is_signal(each)] for group in file.groups()
        ]
        groups = [group for group in groups if group]
        if len({tuple(each.name for each in group) for group in groups}) == 1:
            # The same channels again in each group: one run, or one sweep, after another.
            segments = [Segment([_channel(c, c.name, options) for c in group]) for group in groups]
        else:
            named = [(each, f"{each.group_name}/{each.name}") for group in groups for each in group]
            segments = [Segment([_channel(each, name, options) for each, name in named])]
        short = _is_short(file.file_status)
        recording = cut(segments, options, ["The file was cut short."] if short else [])
        start = groups[0][0].properties.get("wf_start_time")
        dated = isinstance(start, np.datetime64) and 1980 < start.item().year < 2200
        details = Details(started=start.item() if dated else None)
    return replace(recording, details=details, source_format="TDMS")


def _is_short(status: Any) -> bool:
    lengths = (status.channel_statuses or {}).values()
    partial = any(each.read_length != each.expected_length for each in lengths)
    return bool(status.incomplete_final_segment or partial)


def _is_signal(channel: Any) -> bool:
    return len(channel) > 0 and channel.dtype.kind in "iuf"


def _channel(channel: Any, name: str, options: ReadOptions) -> Channel:
    properties = channel.properties
    step_s = properties.get("wf_increment", 1.0)
    # LabVIEW writes 1 where there is no timing.
    rate_hz = (options.rate_hz or 0.0) if step_s == 1 else 1 / step_s
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or ""
    start_s = float(properties.get("wf_start_offset", 0.0))
    return Channel(name, str(unit), rate_hz, len(channel), channel.read_data, start_s)
