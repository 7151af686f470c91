"""Each way that people save a table gives the data of the clean one, or asks."""

import numpy as np
import pytest

from mamucs.errors import InputError
from mamucs.estimate.analysis import analyse
from mamucs.files.readers import NeedsOptionError, ReadOptions, open_file
from tests.files.samples import (
    SCAN_MA,
    SCAN_MV,
    SWEEP_MA,
    TIMES_MS,
    assert_is_the_scan,
    assert_is_the_sweeps,
    delimited,
    saved,
    scan_rows,
    sweep_rows,
    transposed,
    workbook,
)

MA_UV = ReadOptions("mA", "uV")


@pytest.fixture
def read(tmp_path):
    def _read(content, options=None, name="table.csv"):
        content = delimited(content) if isinstance(content, list) else content
        return open_file(saved(tmp_path, name, content), options or ReadOptions())

    return _read


def asked(read, *args):
    with pytest.raises(NeedsOptionError) as caught:
        read(*args)
    assert "--" + caught.value.option.replace("_", "-") in str(caught.value)
    return caught.value


KINDS = {
    "scan": (scan_rows(("Stimulus (mA)", "Amplitude (µV)"), 1000), assert_is_the_scan),
    "sweeps": (sweep_rows(label="{:g} mA (µV)"), assert_is_the_sweeps),
}
ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 latin-1 cp1252 mac-roman cp437"
WAYS = {
    **{name: lambda rows, name=name: delimited(rows).encode(name) for name in ENCODINGS.split()},
    "crlf": lambda rows: delimited(rows).replace("\n", "\r\n"),
    "cr": lambda rows: delimited(rows).replace("\n", "\r"),
    "no final newline": lambda rows: delimited(rows).rstrip(),
    "tabs": lambda rows: delimited(rows, "\t"),
    "semicolons": lambda rows: delimited(rows, ";"),
    "bars": lambda rows: delimited(rows, " | "),
    "spaces": lambda rows: delimited(rows, "   "),
    "comma and space": lambda rows: delimited(rows, ", "),
    "separator hint": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "decimal comma": lambda rows: delimited(rows, ";", ","),
    "decimal comma, tabs": lambda rows: delimited(rows, "\t", ","),
    "decimal comma, spaces": lambda rows: delimited(rows, " ", ","),
    "decimal comma, quoted": lambda rows: (
        '"' + delimited(rows, '","', ",").replace("\n", '"\n"')[:-1]
    ),
    "upper case": lambda rows: delimited(rows).upper(),
    "lower case": lambda rows: delimited(rows).lower(),
    "title rows": lambda rows: delimited([["Left thenar, 2024"], ["Age", 61], [], *rows]),
    "blank rows": lambda rows: delimited([[], *rows[:9], ["", ""], [], *rows[9:], [], ["", ""]]),
    "blank columns": lambda rows: delimited([["", *row, "", ""] for row in rows]),
    "row numbers": lambda rows: delimited([[at or "", *row] for at, row in enumerate(rows)]),
    "first column last": lambda rows: delimited([[*row[1:], row[0]] for row in rows]),
    "transposed": lambda rows: delimited(transposed(rows)),
    "transposed under a title": lambda rows: delimited([["Thenar"], [], *transposed(rows)]),
    "true minus signs": lambda rows: delimited(rows).replace("-", "−"),
    "workbook with notes": lambda rows: workbook(About=[["Notes"]], Data=[["Title"], [], *rows]),
    "workbook of text": lambda rows: workbook(Data=[[str(cell) for cell in row] for row in rows]),
    "workbook, unsplit": lambda rows: workbook(A=[[x] for x in delimited(rows).splitlines()]),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_way_of_saving(read, kind, way):
    rows, check = KINDS[kind]
    check(read(WAYS[way](rows)))


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        (("Stimulus [mA]", "Amplitude [uV]"), 1e3),
        (("Stimulus {mA}", "Amplitude {μV}"), 1e3),
        (("Stimulus <mA>", "Amplitude <V>"), 1e-3),
        (("stim_ma", "amp_mv"), 1),
        (("stimulusMA", "amplitudeMV"), 1),
        (("Stim. (mA)", "Amp. (mV)"), 1),
        (("Current / mA", "CMAP / mV"), 1),
        (("Stimulus amplitude in milliamps", "Response in microvolts"), 1e3),
        (("Reiz (mA)", "Antwort (ÂµV)"), 1e3),
        (("Stimulus (m A)", "Amplitude (micro-volts)"), 1e3),
        (("mA", "mV"), 1),
    ],
)
def test_unit_spelling(read, heading, scale):
    assert_is_the_scan(read(scan_rows(heading, scale)))


def test_units_in_a_row_of_their_own_or_in_each_cell(read):
    assert_is_the_scan(read([["Stimulus", "Amplitude"], *scan_rows(("mA", "mV"))]))
    assert_is_the_scan(read([[f"{a:g} mA", f"{b:g}mV"] for a, b in scan_rows(None)]))


def test_voltage_stimulator_is_not_taken_for_a_response(read):
    rows = [row[::-1] for row in scan_rows(("Stimulus (V)", "Amplitude (V)"), 1e-3)]
    recording = read(rows)
    assert (recording.stimulus_unit, recording.scan.amplitude_mv[0]) == ("V", SCAN_MV[0])


def test_either_polarity(read):
    assert_is_the_scan(read(scan_rows(scale=-1)))
    assert_is_the_scan(read([scan_rows()[0], *([-a, b] for a, b in scan_rows(None))]))


def test_upward_scan_keeps_its_order(read):
    recording = read([scan_rows()[0], *scan_rows(None)[::-1]])
    assert recording.scan.amplitude_mv.tolist() == SCAN_MV[::-1].tolist()


def test_evenly_stepped_scan_is_not_taken_for_time(read):
    rows = [[at / 10, size] for at, size in enumerate(SCAN_MV[::-1])]
    assert len(read(rows, ReadOptions("mA", "mV")).scan.stimulus) == SCAN_MV.size


def test_other_columns_are_passed_over(read):
    rows = [[f"12:{at}", at / 2, *row, "ok"] for at, row in enumerate(scan_rows(None))]
    assert_is_the_scan(read([["Clock", "Time (s)", *scan_rows()[0], "Note"], *rows]))


def test_column_with_a_unit_is_preferred(read):
    rows = [[a, 100 * b / SCAN_MV[0], b] for a, b in scan_rows(None)]
    assert_is_the_scan(read([["Stim (mA)", "Amp (%)", "Amp (mV)"], *rows]))


def test_titles_do_not_pass_for_data_or_headings(read):
    assert_is_the_scan(read([[2024, 3], ["Stimulus study", "CMAP lab"], *scan_rows()]))
    assert_is_the_sweeps(read([["Stimulus in mA, response in uV"], *sweep_rows("", "{:g}")]))


def test_two_muscles_need_a_choice(read):
    rows = [["Stimulus (mA)", "ADM (mV)", "APB (mV)"], *([a, 2 * b, b] for a, b in scan_rows(None))]
    assert asked(read, rows).option == "response_channel"
    assert_is_the_scan(read(rows, ReadOptions(response_channel="apb")))


def test_unnamed_columns_in_the_other_order_are_swapped_aloud(read):
    recording = read([row[::-1] for row in scan_rows(None)], ReadOptions("mA", "mV"))
    assert recording.scan.stimulus.tolist() == SCAN_MA.tolist()
    assert "read as the stimulus" in recording.warnings[0]


def test_missing_units_are_asked_for_together(read):
    error = asked(read, scan_rows(("Stimulus", "Amplitude")))
    assert "--response-unit" in str(error)
    assert error.option == "stimulus_unit"
    assert asked(read, scan_rows(None), ReadOptions("mA")).choices == ("mV", "µV", "V")
    assert_is_the_scan(read(scan_rows(None, 1000), MA_UV))


def test_amplifier_gain_in_a_title_is_not_a_unit(read):
    rows = [["Signal 5 mV/div"], *sweep_rows(label="{:g} mA")]
    assert asked(read, rows).option == "response_unit"
    assert_is_the_sweeps(read([["Response unit: µV"], *rows]))


def test_stated_unit_wins_and_says_so(read):
    recording = read(scan_rows(), MA_UV)
    assert recording.scan.amplitude_mv[0] == SCAN_MV[0]
    assert "--response-unit µV was not used" in recording.warnings[0]


def test_dat_file_takes_a_given_unit(read):
    assert_is_the_scan(read(scan_rows(None, 1000), MA_UV, "scan.dat"))
    too_large = analyse(read(scan_rows(None, 1000), None, "scan.dat"))
    assert any("Check the response unit" in warning for warning in too_large.warnings)


def test_thousands_are_told_from_decimals_or_asked_about(read):
    rows = [
        ["Stimulus (mA)", "Amplitude (uV)"],
        *([f"{a:g}", f"{b:,.0f}"] for a, b in scan_rows(None, 1000)),
    ]
    assert_is_the_scan(read(delimited(rows, "\t")))
    doubtful = "Stimulus (mA);Amplitude (uV)\n12;6,733\n11;5,120\n10;12\n"
    assert asked(read, doubtful).option == "decimal"
    assert read(doubtful, ReadOptions(decimal="point")).scan.amplitude_mv[0] == 6.733
    assert read(doubtful, ReadOptions(decimal="comma")).scan.amplitude_mv[0] == 0.006733


def test_decimal_comma_between_commas_is_refused(read):
    with pytest.raises(InputError, match="decimal"):
        read(delimited(scan_rows(), ",", ","))


def test_unusable_rows_are_named(read):
    rows = scan_rows()
    rows[10][1], rows[20][0] = "#N/A", ""
    recording = read([*rows, ["Mean", 3.1]])
    assert len(recording) == SCAN_MA.size - 2
    assert recording.warnings == ("Left out lines 11, 21, 302: no stimulus and amplitude there.",)


def test_one_decimal_comma_among_commas_is_named(read):
    rows = scan_rows()
    rows[30][1] = "6,25"
    assert "line 31:" in read(rows).warnings[0]


def test_row_numbers_without_a_heading(read):
    rows = [scan_rows()[0], *([at, *row] for at, row in enumerate(scan_rows(None), 1))]
    assert_is_the_scan(read(rows))


def test_unusable_first_row_is_named_too(read):
    rows = scan_rows()
    rows[1][0] = rows[2][0] = "?"
    assert "lines 2, 3:" in read(rows).warnings[0]


def test_many_unusable_rows_are_an_error(read):
    rows = [[a, "x" if at % 4 == 1 else b] for at, (a, b) in enumerate(scan_rows())]
    with pytest.raises(InputError, match="lines 2, 6, 10, 14, 18 and 70 more"):
        read(rows)


@pytest.mark.parametrize("corner", ["", 0, "time"])
def test_sweeps_under_bare_stimuli(read, corner):
    rows = sweep_rows(corner, "{:g}")
    assert_is_the_sweeps(read(rows, MA_UV))
    assert_is_the_sweeps(read(transposed(rows), MA_UV))


def test_sweeps_with_inverted_polarity_keep_it(read):
    rows = sweep_rows()
    inverted = read([rows[0], *([row[0], *(-v for v in row[1:])] for row in rows[1:])])
    assert np.array_equal(inverted.traces[-1].samples_uv, -read(rows).traces[-1].samples_uv)


def test_time_in_seconds(read):
    assert_is_the_sweeps(read(sweep_rows("Time [s]", times=TIMES_MS / 1000)))
    unstated = sweep_rows("", times=TIMES_MS / 1000)
    assert asked(read, unstated).option == "time_unit"
    assert_is_the_sweeps(read(unstated, ReadOptions(time_unit="s")))


def test_rounded_times_give_the_true_rate(read):
    trace = read(sweep_rows(times=(TIMES_MS * 10 / 15).round(2))).traces[0]
    assert (trace.rate_hz, trace.n_before) == (15_000, 20)


def test_missing_sample_time_is_an_error(read):
    rows = sweep_rows()
    with pytest.raises(InputError, match="evenly at line 101"):
        read(rows[:100] + rows[101:])


def test_sweep_with_a_hole_is_left_out_by_name(read):
    rows = sweep_rows()
    rows[50][3] = "nan"
    recording = read(rows)
    assert len(recording) == SWEEP_MA.size - 1
    assert "line 51, column 4" in recording.warnings[0]


def test_sample_without_a_time_is_not_taken_for_the_stimuli(read):
    rows = sweep_rows(label="{:g}")
    rows[1][0] = "n/a"
    recording = read([["Sweep", *range(1, 10)], [*rows[0], 20], *rows[1:]], MA_UV)
    assert [trace.stimulus for trace in recording.traces] == SWEEP_MA.tolist()
    assert recording.warnings == (
        "Left out line 3: no time there.",
        "Left out column 10: no samples there.",
    )


def test_one_sweep(read):
    assert read([row[:2] for row in sweep_rows()]).traces[0].stimulus == SWEEP_MA[0]


def test_sweeps_without_stimuli_are_refused(read):
    with pytest.raises(InputError, match="stimulus"):
        read(sweep_rows(label="Sweep"), MA_UV)
    with pytest.raises(InputError, match="stimulus"):
        read(sweep_rows()[1:], MA_UV)
    with pytest.raises(InputError, match="stimulus"):
        read([["Time (ms)", "EMG (uV)"], *(row[:2] for row in sweep_rows()[1:])], MA_UV)


def test_long_table_of_samples_is_not_taken_for_a_scan(read):
    rows = [[t, level, 5.0] for level in SWEEP_MA for t in TIMES_MS]
    recording = read([["Time (ms)", "Stimulus (mA)", "EMG (uV)"], *rows])
    assert [trace.stimulus for trace in recording.traces] == SWEEP_MA.tolist()


def test_table_that_could_be_either_way_round_asks(read):
    values = np.random.default_rng(0).normal(size=(40, 30))
    rows = [["", *np.arange(30) / 2], *([at / 4, *row] for at, row in enumerate(values))]
    assert asked(read, rows, MA_UV).option == "sweeps_in"
    assert len(read(rows, ReadOptions("mA", "uV", sweeps_in="rows"))) == 40


def test_workbook_with_two_tables_asks(read):
    content = workbook(Left=scan_rows(scale=2), Right=scan_rows())
    assert asked(read, content).choices == ("Left", "Right")
    assert_is_the_scan(read(content, ReadOptions(sheet="right")))
    assert "Nothing in it is named 'Both'" in str(asked(read, content, ReadOptions(sheet="Both")))


def test_real_sweeps(shared_data):
    path = shared_data / "recruitment-sweeps.csv"
    with pytest.raises(NeedsOptionError, match=r"--stimulus-unit .* and --response-unit"):
        open_file(path)
    recording = open_file(path, ReadOptions("mA", "mV"))
    table = np.loadtxt(path, delimiter=",")
    assert [trace.stimulus for trace in recording.traces] == table[0, 1:].tolist()
    assert (recording.traces[0].rate_hz, recording.warnings) == (3200, ())
    np.testing.assert_allclose(recording.traces[-1].samples_uv, table[1:, -1] * 1000, atol=1e-6)
