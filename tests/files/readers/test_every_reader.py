"""What every reader must do, whatever its format."""

import hashlib
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mamucs.errors import InputError
from mamucs.estimate.analysis import analyse
from mamucs.files.export import export
from mamucs.files.readers import NeedsOptionError, ReadOptions, open_file
from tests.files import samples
from tests.files.samples import FILES, SCAN_FILES, saved


def assert_sound(recording):
    assert recording.stimulus_unit in ("mA", "V")
    assert len(recording) > 0
    assert (recording.scan is None) == bool(recording.traces)
    for index, trace in enumerate(recording.traces):
        assert trace.index == index
        assert 0 <= trace.stimulus < np.inf
        assert 0 <= trace.n_before < trace.samples_uv.size
        assert np.isfinite(trace.samples_uv).all()
        assert not trace.samples_uv.flags.writeable
    if recording.scan is not None:
        assert np.isfinite([recording.scan.stimulus, recording.scan.amplitude_mv]).all()
        assert all(1 <= mark <= len(recording) for mark in recording.scan.marks or ())


@pytest.mark.parametrize("name", FILES)
def test_reads_the_same_data_and_says_where_from(tmp_path, name):
    path = saved(tmp_path, name)
    before = path.read_bytes()
    recording = open_file(path)
    assert_sound(recording)
    (samples.assert_is_the_scan if name in SCAN_FILES else samples.assert_is_the_sweeps)(recording)
    assert (recording.source, recording.source_format) == (str(path), FILES[name][1])
    assert recording.checksum == hashlib.sha256(before).hexdigest()
    assert (recording.method, recording.simulated) == (None, False)
    assert len(pickle.loads(pickle.dumps(recording))) == len(recording)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.mark.parametrize("name", [name for name in FILES if name != "scan.DAT"])
def test_is_recognised_by_content(tmp_path, name):
    path = saved(tmp_path, name).rename(tmp_path / "wrong.edf")
    assert open_file(path).source_format == FILES[name][1]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for name in FILES:
        saved(folder, name)
    for name in EXPORTS:
        source = "scan.MEM" if "scan" in name else "sweeps.csv"
        export(open_file(folder / source), folder / name)
    return folder


EXPORTS = [
    f"own-{kind}.{suffix}" for kind in ("scan", "sweeps") for suffix in ("edf", "csv", "mem")
]
DEBRIS = [
    b"",
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\n",
    b",",
    b'"',
    b"-",
    b"nan",
    b"1e308",
    b"\t",
    b"9" * 30,
]


def mangled(content, rng):
    """Cut short, or with a few bytes changed, mostly near the start where the headers are."""
    if rng.random() < 0.25:
        return content[: int(len(content) * rng.random() ** 2)]
    for _ in range(rng.integers(1, 5)):
        at = int(len(content) * rng.random() ** 4)
        debris = DEBRIS[rng.integers(len(DEBRIS))] if rng.random() < 0.6 else rng.bytes(1)
        removed = len(debris) if rng.random() < 0.7 else rng.integers(40)
        content = content[:at] + debris + content[at + removed :]
    return content


@pytest.mark.parametrize("name", [*FILES, *EXPORTS])
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_mangled_file_gives_sound_data_or_an_error_that_names_it(originals, name, seed):
    content = mangled((originals / name).read_bytes(), np.random.default_rng(seed))
    path = saved(originals, f"mangled-{seed}-{name}", content)
    try:
        recording = open_file(path)
    except InputError as error:
        message = str(error)
    else:
        return assert_sound(recording)
    assert message.startswith(f"{path}: ")
    assert message.isprintable()


# A plain table that ends at the end of a row cannot show that it was once longer.
@pytest.mark.parametrize(
    "name",
    [n for n in (*FILES, *EXPORTS) if n not in ("scan.DAT", "scan.csv", "scan.tsv", "sweeps.csv")],
)
@settings(max_examples=8)
@given(share=st.floats(0, 0.9))
def test_file_that_lost_data_at_its_end_is_refused_or_warned_of(originals, name, share):
    content = (originals / name).read_bytes()
    path = saved(originals, f"short-{share}-{name}", content[: int(share * len(content))])
    try:
        recording = open_file(path)
    except InputError:
        return
    assert recording.warnings


@pytest.mark.parametrize("name", ["scan.MEM", "cadwell.csv", "pulses.edf"])
def test_what_is_read_can_be_analysed(tmp_path, name):
    result = analyse(open_file(saved(tmp_path, name)))
    largest_mv = samples.SCAN_MV.max() if name in SCAN_FILES else samples.SWEEP_UV.max() / 1000
    assert result.max_response_mv == pytest.approx(largest_mv, rel=0.03)


def test_a_question_survives_the_trip_from_a_worker():
    error = pickle.loads(pickle.dumps(NeedsOptionError("Which?", "sheet", ["a", "b"])))
    assert (str(error), error.option, error.choices) == ("Which?", "sheet", ("a", "b"))


@pytest.mark.parametrize(
    "option", [{"response_unit": "mA"}, {"sweeps_in": "up"}, {"decimal": ";"}, {"rate_hz": 0}]
)
def test_impossible_option_is_refused(tmp_path, option):
    with pytest.raises(InputError, match=r"--[a-z-]+ cannot be .* Allowed"):
        open_file(saved(tmp_path, "scan.csv"), ReadOptions(**option))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.csv", b"\r\n \r\n", "empty"),
        ("a.csv", b"Stimulus (mA),Amplitude (mV)\n", "no rows"),
        ("a.csv", b"Dear colleague,\nhere is the scan.\n", "neither a scan"),
        ("a.MEM", b"Dear colleague,\nhere is the scan.\n", "no CMAP scan"),
        ("a.mamucs", b"Dear colleague", "not a MAMUCS recording"),
        ("a.edf", bytes(range(256)) * 9, "none of the formats"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as .xlsx"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "-v7"),
        ("a.smrx", bytes(range(256)), "32-bit"),
    ],
)
def test_file_that_cannot_be_read_says_why(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        open_file(saved(tmp_path, name, content))


def test_missing_file_and_folder_say_so(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        open_file(tmp_path / "absent.MEM")
    with pytest.raises(InputError, match="folder"):
        open_file(tmp_path)
