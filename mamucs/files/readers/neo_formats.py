"""Spike2's SMR and Axon's ABF, through neo."""

import struct
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from mamucs.files.readers import limits
from mamucs.files.readers.continuous import Channel, Marker, Segment, cut
from mamucs.files.readers.library import extra, parsing
from mamucs.files.readers.options import ReadOptions
from mamucs.files.readers.text import read_head
from mamucs.recording import Details, Recording

_SAMPLE_BYTES = {1: 2, 9: 4}  # by the kind of a Spike2 waveform channel
_ABF2_SECTIONS = struct.Struct("<76x" + "8xq" * 18)  # how many entries each section has


def read_spike2(path: Path, options: ReadOptions) -> Recording:
    rawio = extra("neo.rawio", "Spike2")
    with parsing("Spike2"):
        _check_last_blocks(path)
        reader = rawio.Spike2RawIO(str(path), try_signal_grouping=False)
        return replace(_read(reader, options, with_markers=True), source_format="Spike2")


def _check_last_blocks(path: Path) -> None:
    """neo fills the missing end of a waveform with zeros, and says nothing."""
    head = read_head(path)
    version, channels = struct.unpack_from("<h28xh", head)
    with path.open("rb") as file:
        for at in range(channels):
            last, blocks, kind = struct.unpack_from("<10xih106xB", head, 512 + 140 * at)
            if blocks and kind in _SAMPLE_BYTES:
                file.seek(last * (512 if version == 9 else 1) + 18)
                size = int.from_bytes(file.read(2), "little") * _SAMPLE_BYTES[kind]
                if len(file.read(size)) < max(size, 1):
                    raise ValueError("a channel ends before its last sample")


def read_abf(path: Path, options: ReadOptions) -> Recording:
    rawio = extra("neo.rawio", "Axon ABF")
    with parsing("Axon ABF"):
        head = read_head(path)
        if head.startswith(b"ABF2") and max(_ABF2_SECTIONS.unpack_from(head)) > path.stat().st_size:
            raise ValueError("a section is larger than the file")  # neo would loop over it
        # Tags are typed by hand, long after the pulse, so they cannot time a sweep.
        recording = _read(rawio.AxonRawIO(str(path)), options, with_markers=False)
        return replace(recording, source_format="Axon ABF")


def _read(reader: Any, options: ReadOptions, *, with_markers: bool) -> Recording:
    reader.parse_header()
    limits.STIMULI.check(reader.segment_count(0))
    segments = [
        Segment(_channels(reader, at), _markers(reader, at) if with_markers else ())
        for at in range(reader.segment_count(0))
    ]
    started = reader.raw_annotations["blocks"][0].get("rec_datetime")
    dated = isinstance(started, datetime) and started.year > 1980  # neo makes up 1900 for ABF 1
    return replace(cut(segments, options), details=Details(started=started if dated else None))


def _channels(reader: Any, segment: int) -> list[Channel]:
    described = reader.header["signal_channels"]
    return [
        Channel(
            str(channel["name"]),
            str(channel["units"]),
            float(channel["sampling_rate"]),
            int(reader.get_signal_size(0, segment, stream)),
            partial(_samples, reader, segment, stream, position),
            float(reader.get_signal_t_start(0, segment, stream)),
        )
        for stream, identity in enumerate(reader.header["signal_streams"]["id"])
        for position, channel in enumerate(described[described["stream_id"] == identity])
    ]


def _samples(reader: Any, segment: int, stream: int, position: int) -> Any:
    which = {"stream_index": stream, "channel_indexes": [position]}
    raw = reader.get_analogsignal_chunk(0, segment, **which)
    return reader.rescale_signal_raw_to_float(raw, dtype="float64", **which)


def _markers(reader: Any, segment: int) -> list[Marker]:
    markers = []
    for at, channel in enumerate(reader.header["event_channels"]):
        ticks, _, labels = reader.get_event_timestamps(0, segment, at)
        times = reader.rescale_event_timestamp(ticks, "float64", at).tolist()
        # A key press or a trigger is labelled with a code, which must not pass for a stimulus.
        texts = ("" if labels is None else str(labels[place]) for place in range(len(times)))
        markers += [
            Marker(time_s, text if text.strip("0123456789") else f"[{channel['name']}]")
            for time_s, text in zip(times, texts, strict=True)
        ]
    return markers
