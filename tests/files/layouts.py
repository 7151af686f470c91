"""One recording, in every layout and container that labs keep such a thing in."""

import io
import struct
import zlib

import numpy as np

from tests.files import samples
from tests.files.samples import delimited, matlab, transposed, workbook

RATE_HZ, BEFORE, AFTER = 5000, 50, 250
LEVELS = np.round(np.linspace(4, 16, 25), 2)
TIMES_S = np.arange(-BEFORE, AFTER) / RATE_HZ
COUNT, SIZE = LEVELS.size, TIMES_S.size


def _sweeps_mv():
    t = np.clip(1000 * TIMES_S - 4, 0, 10)
    shape = np.sin(2 * np.pi * t / 10) * np.exp(-t / 8)
    units = (LEVELS[:, None] > np.linspace(6, 13, 9)).sum(axis=1)
    noise = np.random.default_rng(4).normal(0, 0.003, (2, COUNT, SIZE))
    return (np.outer(0.6 * units, shape) + noise[0]).round(3), noise[1].round(3)


SWEEPS, QUIET = _sweeps_mv()
PULSES = np.outer(LEVELS, np.isin(np.arange(SIZE), [BEFORE, BEFORE + 1]))
EMG, MONITOR = SWEEPS.ravel(), PULSES.ravel()
TRIGGER, DIAL = 5.0 * (MONITOR > 0), np.repeat(LEVELS, SIZE)
CLOCK_S = np.arange(EMG.size) / RATE_HZ
ONSETS = BEFORE + SIZE * np.arange(COUNT)
STRENGTHS = "Stimulus (mA)\n" + "".join(f"{level:g}\n" for level in LEVELS)


def table(columns):
    return [list(columns), *np.column_stack(list(columns.values())).tolist()]


def cells(rows):
    found = np.empty(len(rows), dtype=object)
    found[:] = list(rows)
    return found


def structs(**fields):
    found = np.empty(len(next(iter(fields.values()))), [(name, object) for name in fields])
    for name, values in fields.items():
        found[name] = cells(values)
    return found


def matlab4(**variables):
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, variables, format="4")
    return file.getvalue()


def matlab73(**variables):
    """As MATLAB lays it out: axes reversed, text in UTF-16, and cells as references."""
    import h5py

    def write(group, name, value, classed=True):
        if isinstance(value, dict) or (isinstance(value, np.ndarray) and value.dtype.names):
            node, kind = group.create_group(name), "struct"
            for key in value if isinstance(value, dict) else value.dtype.names:
                write(node, key, value[key], isinstance(value, dict))
        elif np.asarray(value).dtype.kind == "U":
            rows = np.atleast_1d(value).tolist()
            codes = [[ord(c) for c in row.ljust(max(map(len, rows)))] for row in rows]
            node, kind = group.create_dataset(name, data=np.array(codes, "u2").T), "char"
        elif np.asarray(value).dtype == object:
            held = file.require_group("#refs#")
            references = [[write(held, f"r{next(numbers)}", each).ref] for each in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        if classed:
            node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    stream, numbers = io.BytesIO(), iter(range(10**6))
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


def hdf5():
    import h5py

    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file.attrs["sampling_rate"] = RATE_HZ
        for name, values, unit in (("emg", EMG, "mV"), ("stim", MONITOR, "mA")):
            file.create_dataset(name, data=values).attrs["units"] = unit
    return stream.getvalue()


def labchart_text(blocks=False, decimal=".", timed=True, comments=False):
    """Its range changes half way, and its current comes through a unit conversion."""
    parts = []
    for at, (emg, pulse) in enumerate(
        zip(SWEEPS, PULSES, strict=True) if blocks else [(EMG, MONITOR)]
    ):
        scale, unit = (1000, "500.0 µV") if at > 12 else (1, "20.000 mV")
        head = [
            ["Interval=", f"{1 / RATE_HZ:g} s".replace(".", decimal)],
            ["ExcelDateTime=", "4.50005e+004".replace(".", decimal), "15/03/23 12:00:00"],
            ["TimeFormat=", "StartOfBlock"],
            ["ChannelTitle=", "Left APB", "DS5"],
            ["Range=", unit, "10.000 V"],
            ["UnitName=", "*", "*" if comments else "mA"],
        ]
        columns = [TIMES_S if blocks else CLOCK_S, scale * emg, 0 * pulse if comments else pulse]
        rows = np.column_stack(columns[not timed :]).tolist()
        for onset, level in zip(ONSETS, LEVELS, strict=True) if comments else ():
            rows[onset].append(f"#* Stim {level:g} mA")
        parts.append(delimited(head + rows, "\t", decimal))
    return "".join(parts)


def acqknowledge_text(timed=True):
    head = "run.acq\n0.2 msec/sample\n2 channels\nEMG - EMG100C\nmV\nStimulator\nmA\n"
    rows = [["sec", "CH1", "CH2"], ["", f"{EMG.size} samples", f"{EMG.size} samples"]]
    rows = rows if timed else [["", "CH1", "CH2"], ["", EMG.size, EMG.size]]
    rows += np.column_stack([CLOCK_S, EMG, MONITOR]).tolist()
    return head + delimited([[*row[not timed :], ""] for row in rows], "\t")


def biopac(packed=False):
    """An AcqKnowledge 3.8 file of two channels of doubles."""
    from bioread import headers

    def header(kind, **fields):
        layout = kind.for_revision(41, "<", "latin-1")._struct_class
        made = layout()
        for name, value in fields.items():
            setattr(made, name, len(bytes(made)) if value is ... else value)
        return bytes(made)

    graph = {"lVersion": 41, "lExtItemHeaderLen": ..., "nChannels": 2, "dSampleTime": 0.2}
    content = header(headers.GraphHeader, bCompressed=packed, **graph)
    for number, (name, unit) in enumerate(((b"EMG", b"mV"), (b"Stim", b"mA"))):
        own = {"szCommentText": name, "szUnitsText": unit, "nChanOrder": number}
        content += header(
            headers.ChannelHeader,
            lChanHeaderLen=...,
            lBufLength=EMG.size,
            nVarSampleDivider=1,
            **own,
        )
    content += struct.pack("<6h", 4, 0, 8, 1, 8, 1)
    content += b"" if packed else np.column_stack([EMG, MONITOR]).tobytes()
    content += struct.pack("<2i", 0, 0) + b"\x44\x33\x22\x11" + struct.pack("<hi", 0, 0)
    if packed:
        content += header(headers.MainCompressionHeader)
        for values in (EMG, MONITOR):
            data = zlib.compress(values.tobytes())
            sizes = {"lUncompressedLen": values.nbytes, "lCompressedLen": len(data)}
            content += header(headers.ChannelCompressionHeader, **sizes) + data
    return content


def edf():
    import edfio

    ranges = {"physical_range": (-32, 32), "digital_range": (-32000, 32000)}
    signals = [
        edfio.EdfSignal(values, RATE_HZ, label=name, physical_dimension=unit, **ranges)
        for name, unit, values in (("EMG", "mV", EMG), ("DS5", "mA", MONITOR))
    ]
    return edfio.Edf(signals, data_record_duration=0.5).to_bytes()


def tdms():
    from nptdms import ChannelObject, TdmsWriter

    file = io.BytesIO()
    with TdmsWriter(file) as writer:
        for at, pair in enumerate(zip(SWEEPS, PULSES, strict=True)):
            writer.write_segment(
                [
                    ChannelObject(
                        f"Sweep {at}", name, values, {"unit_string": unit, "wf_increment": 2e-4}
                    )
                    for name, unit, values in zip(("ai0", "ai1"), ("mV", "mA"), pair, strict=True)
                ]
            )
    return file.getvalue()


def _long(order=slice(None), **more):
    columns = {"sweep": np.repeat(np.arange(COUNT), SIZE), "stimulus_mA": DIAL}
    rows = table({**columns, "time_ms": np.tile(1000 * TIMES_S, COUNT), "emg_mV": EMG, **more})
    return [rows[0], *np.array(rows[1:])[order].tolist()]


def _two_muscles():
    head, *rows = _long()
    quiet = [[*row[:-1], noise, "ADM"] for row, noise in zip(rows, QUIET.ravel(), strict=True)]
    paired = zip(quiet, ([*row, "APB"] for row in rows), strict=True)
    return [[*head, "muscle"], *(row for pair in paired for row in pair)]


def _spike2(title, values, unit):
    timing = {"interval": 1 / RATE_HZ, "start": 0.0, "scale": 1e-3, "offset": 0.0}
    return {"title": title, "units": unit, "values": values, **timing}


_CONTINUOUS = {"Time (s)": CLOCK_S, "EMG (mV)": EMG, "Stimulus (mA)": MONITOR}
_UNITS = {"stimulus_unit": "mA", "response_unit": "mV"}
_LISTED = {"strengths": "strengths.csv"}
_BY_TIME = np.argsort(np.tile(TIMES_S, COUNT), kind="stable")
_TIMED = {"stim_mA": LEVELS, "time_s": TIMES_S}
_EMG_STRUCT = _spike2("APB", np.rint(1000 * EMG).astype("i2"), "mV")
_STARTS = 1 + SIZE * np.arange(2 * COUNT).reshape(COUNT, 2).T

# name: (its rows, the options that it needs)
TABLES = {
    "continuous": (lambda: table(_CONTINUOUS), {}),
    "no time": (lambda: table({"EMG (mV)": EMG, "Stim (mA)": MONITOR}), {"rate_hz": RATE_HZ}),
    "rate in a title": (
        lambda: [["Sampling rate: 5 kHz"], *table({"EMG (mV)": EMG, "Stim (mA)": MONITOR})],
        {},
    ),
    "no headings": (
        lambda: table(_CONTINUOUS)[1:],
        {"stimulus_channel": "column 3", "time_unit": "s", **_UNITS},
    ),
    "units below": (
        lambda: [["Time", "EMG", "Stim"], ["s", "mV", "mA"], *table(_CONTINUOUS)[1:]],
        {},
    ),
    "Spike2 sheet": (lambda: [['"Time"', '"1 EMG"', '"2 Stim"'], *table(_CONTINUOUS)[1:]], _UNITS),
    "gains above": (lambda: [["Gain", 1, 1], *table(_CONTINUOUS)], {}),
    "a time for each": (
        lambda: [
            ["X[s]", "EMG [mV]", "X[s]", "Stim [mA]"],
            *np.column_stack([CLOCK_S, EMG, CLOCK_S, MONITOR]).tolist(),
        ],
        {},
    ),
    "trigger": (lambda: table({"Time (s)": CLOCK_S, "EMG (mV)": EMG, "TTL": TRIGGER}), _LISTED),
    "trigger and dial": (
        lambda: table({"t (s)": CLOCK_S, "EMG (mV)": EMG, "Trig": TRIGGER, "Dial (mA)": DIAL}),
        {},
    ),
    "strength at each pulse": (
        lambda: [[*row[:2], row[2] or ""] for row in table(_CONTINUOUS)],
        {},
    ),
    "long": (_long, {}),
    "long, by time": (lambda: _long(_BY_TIME), {}),
    "long, two muscles": (_two_muscles, {"response_channel": "APB"}),
    "long, no strengths": (lambda: [[row[0], *row[2:]] for row in _long()], _LISTED),
    "sweeps": (
        lambda: table(
            {
                "Time (s)": TIMES_S,
                **{f"{a:g} mA (mV)": b for a, b in zip(LEVELS, SWEEPS, strict=True)},
            }
        ),
        {},
    ),
    "numbered sweeps": (
        lambda: table(
            {"Time (s)": TIMES_S, **{f"Sweep {n} (mV)": b for n, b in enumerate(SWEEPS)}}
        ),
        _LISTED,
    ),
    "numbered sweeps in rows": (lambda: transposed(TABLES["numbered sweeps"][0]()), _LISTED),
}
# name: (its variables, the options that it needs)
VARIABLES = {
    "matrix": ({"emg_mV": SWEEPS.T, **_TIMED}, {}),
    "matrix without strengths": (
        {"emg_mV": SWEEPS, "time_s": TIMES_S},
        _LISTED,
    ),
    "cells": ({"emg_mV": cells(SWEEPS), **_TIMED}, {}),
    "cells of pulses": (
        {"Sweeps": cells(SWEEPS), "Times": cells([TIMES_S] * COUNT), "Pulses": cells(PULSES)},
        {"time_unit": "s", **_UNITS},
    ),
    "cells of channels": (
        {"emg_mV": cells(np.stack([SWEEPS, QUIET], -1)), **_TIMED},
        {"response_channel": "emg_mV:1"},
    ),
    "pulse matrix": ({"emg_mV": SWEEPS.T, "stim_mA": PULSES.T, "fs": RATE_HZ}, {}),
    "struct array": (
        {"trial": structs(emg_mV=SWEEPS, stim_mA=LEVELS, time_s=[TIMES_S] * COUNT)},
        {},
    ),
    "three axes": ({"emg_mV": np.stack([QUIET, SWEEPS]).T, **_TIMED}, {"response_channel": "2"}),
    "three axes, labelled": (
        {"emg_mV": np.stack([QUIET, SWEEPS], 1), "labels": cells(["ADM", "APB"]), **_TIMED},
        {"response_channel": "APB"},
    ),
    "vectors": ({"emg_mV": EMG, "stim_mA": MONITOR, "fs": RATE_HZ}, {}),
    "channel matrix": (
        {"data": np.column_stack([EMG, MONITOR]), "fs": RATE_HZ},
        {"stimulus_channel": "data:2", **_UNITS},
    ),
    "onsets": ({"emg_mV": EMG, "stim_mA": LEVELS, "stim_samples": ONSETS + 1, "fs": RATE_HZ}, {}),
    "trigger and list": ({"emg_mV": EMG, "ttl": TRIGGER, "stim_mA": LEVELS, "fs": RATE_HZ}, {}),
    "long": ({"emg_mV": EMG, "stim_mA": DIAL, "time_s": np.tile(TIMES_S, COUNT)}, {}),
    "Signal": (
        {
            "run_wave_data": {
                **{"xunits": "s", "start": TIMES_S[0], "interval": 1 / RATE_HZ},
                **{"points": SIZE, "chans": 2, "frames": COUNT},
                "chaninfo": structs(title=["APB", "Dial"], units=["mV", "mA"]),
                "values": np.stack([SWEEPS, DIAL.reshape(COUNT, -1)], 1).T,
            }
        },
        {},
    ),
    "Spike2": ({"run_Ch1": _EMG_STRUCT, "run_Ch2": _spike2("DS5", MONITOR, "mA")}, {}),
    "Spike2 events": (
        {
            "run_Ch1": _EMG_STRUCT,
            "run_Ch3": {"title": "Shock", "times": ONSETS / RATE_HZ},
            "run_Ch31": {"title": "Keyboard", "times": [0.1, 0.2]},
        },
        _LISTED,
    ),
    "LabChart": (
        {
            "data": np.stack([SWEEPS / 1000, PULSES], 1).ravel(),
            **{"datastart": _STARTS, "dataend": _STARTS + SIZE - 1, "titles": ["APB", "DS5"]},
            **{"samplerate": np.full((2, COUNT), RATE_HZ), "tickrate": np.full(COUNT, RATE_HZ)},
            **{"unittext": ["V ", "mA"], "unittextmap": np.outer([1, 2], np.ones(COUNT))},
            **{"com": [[-1, 1, 10, 1, 1]], "comtext": "Left hand"},
        },
        {},
    ),
    "LabChart by block": (
        {
            **{"data_block1": np.array([EMG, MONITOR]), "ticktimes_block1": CLOCK_S},
            **{"titles_block1": ["APB", "DS5"], "units_block1": ["mV", "mA"]},
        },
        {},
    ),
    "AcqKnowledge": (
        {
            "data": np.column_stack([EMG, MONITOR]),
            **{"labels": ["EMG ", "Stim"], "units": ["mV", "mA"], "isi": 0.2, "isi_units": "ms"},
        },
        {},
    ),
}
# name: (its content, the options that it needs)
FILES = {
    **{f"{n}.csv": (lambda r=rows: delimited(r()), o) for n, (rows, o) in TABLES.items()},
    "continuous.xlsx": (lambda: workbook(Data=table(_CONTINUOUS)), {}),
    **{
        f"{n}.txt": (lambda n=n: delimited(TABLES[n][0](), ";", ","), {})
        for n in ("continuous", "long")
    },
    **{f"{n}.mat": (lambda v=v: matlab(**v), o) for n, (v, o) in VARIABLES.items()},
    **{f"{n} 7.3.mat": (lambda v=v: matlab73(**v), o) for n, (v, o) in VARIABLES.items()},
    **{f"{n} 4.mat": (lambda n=n: matlab4(**VARIABLES[n][0]), {}) for n in ("matrix", "LabChart")},
    "LabChart.txt": (labchart_text, {}),
    "LabChart blocks.txt": (lambda: labchart_text(blocks=True, decimal=",").encode("cp1252"), {}),
    "LabChart untimed.txt": (lambda: labchart_text(timed=False), {}),
    "LabChart comments.txt": (lambda: labchart_text(comments=True), {"response_channel": "APB"}),
    "AcqKnowledge.txt": (acqknowledge_text, {}),
    "AcqKnowledge untimed.txt": (lambda: acqknowledge_text(timed=False), {}),
    "plain.acq": (biopac, {}),
    "packed.acq": (lambda: biopac(packed=True), {}),
    "plain.h5": (hdf5, {}),
    "pulses.edf": (edf, {}),
    "sweeps.tdms": (tdms, {}),
    "pulses.smr": (lambda: samples.spike2(signals=(1000 * EMG, MONITOR), rate_hz=RATE_HZ), {}),
    "pulses.abf": (lambda: samples.abf(signals=(1000 * EMG, MONITOR), rate_hz=RATE_HZ), {}),
}
