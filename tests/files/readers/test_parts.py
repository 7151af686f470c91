"""Several scans in one file are counted one by one, and one scan is never cut up."""

import csv
import json

import numpy as np
import pytest

from mamucs.files.readers import NeedsOptionError, ReadOptions, open_file
from tests.cli.running import mamucs
from tests.files.samples import delimited, saved

HEAD = ["Stimulus (mA)", "Amplitude (mV)"]
STIMULI = np.round(np.geomspace(15, 5, 240), 3)


def scan(top_mv):
    rng = np.random.default_rng(top_mv)
    thresholds = np.geomspace(7, 12, 15) * rng.normal(1, 0.015, (STIMULI.size, 15))
    sizes = (STIMULI[:, None] > thresholds).mean(axis=1) * top_mv + rng.normal(0, 0.004, 240)
    return [[level, round(size, 4)] for level, size in zip(STIMULI, sizes, strict=True)]


def labelled(heading, labels):
    rows = [[label, *row] for label, top in zip(labels, (3, 6), strict=True) for row in scan(top)]
    return [[heading, *HEAD], *rows]


def mem(name, top_mv):
    rows = [f"MS.{at}\t{level}\t{size}" for at, (level, size) in enumerate(scan(top_mv), 1)]
    head = [f"Name:\t{name}", "M-SCAN DATA", "Stim. (mA)\tAmp. (mV)"] if name else []
    return "\n".join([*head, *rows, "", f"MSFNUnits = {top_mv}", ""])


SUBJECTS = labelled("Patient ID", "AB")
LAYOUTS = {
    "subjects": (delimited(SUBJECTS), ["A", "B"]),
    "sorted by stimulus": (
        delimited([SUBJECTS[0], *sorted(SUBJECTS[1:], key=lambda row: -row[1])]),
        ["A", "B"],
    ),
    "label on its first row alone": (
        delimited(
            [row if at in (0, 1, 241) else ["", *row[1:]] for at, row in enumerate(SUBJECTS)]
        ),
        ["A", "B"],
    ),
    "numbered visits": (delimited(labelled("Visit", [2, 1])), ["2", "1"]),
    "an unknown heading": (delimited(labelled("Zustand", ["vor", "nach"])), ["vor", "nach"]),
    "heading again": (delimited([HEAD, *scan(3), [], HEAD, *scan(6)]), ["1", "2"]),
    "joined MEM files": (mem("A", 3) + mem("B", 6), ["A", "B"]),
    "MEM rows again": (mem("A", 3) + mem("", 6), ["1 A", "2"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_scan_is_read_by_itself(tmp_path, layout):
    content, names = LAYOUTS[layout]
    path = saved(tmp_path, "scans.txt", content)
    with pytest.raises(NeedsOptionError, match="more than one scan") as asked:
        open_file(path)
    assert list(asked.value.choices) == names
    for name, top_mv in zip(names, (3, 6), strict=True):
        recording = open_file(path, ReadOptions(scan=name))
        assert (recording.part, len(recording), recording.warnings) == (name, 240, ())
        assert recording.scan.amplitude_mv.max() == pytest.approx(top_mv, abs=0.02)


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("Subject", lambda at: "A"),
        ("Phase", lambda at: "plateau" if at < 30 else "scan" if at < 200 else "baseline"),
        ("Block", lambda at: at // 120),
        ("Trial", lambda at: at % 3),
        ("Flag", lambda at: "noisy" if at % 7 == 0 else "ok"),
        ("ID", lambda at: at + 1),
        ("Date", lambda at: f"2024-03-04 10:0{at // 120}"),
    ],
)
def test_other_labels_do_not_cut_a_scan_up(tmp_path, heading, label):
    rows = [[label(at), *row] for at, row in enumerate(scan(3))]
    recording = open_file(saved(tmp_path, "scan.csv", delimited([[heading, *HEAD], *rows])))
    assert (len(recording), recording.part) == (240, "")


def test_a_row_of_totals_is_no_scan(tmp_path):
    rows = [*SUBJECTS[:241], ["Total", 2000, 300]]
    recording = open_file(saved(tmp_path, "scan.csv", delimited(rows)))
    assert (len(recording), recording.details.subject) == (240, "A")
    assert recording.warnings == ("Left out line 242: labelled apart from every scan.",)


def test_a_label_on_a_row_of_its_own_holds_for_those_below(tmp_path):
    rows = [SUBJECTS[0]]
    for label, top_mv in (("A", 3), ("B", 6)):
        rows += [[label, "", ""], *(["", *row] for row in scan(top_mv))]
    with pytest.raises(NeedsOptionError, match="more than one scan"):
        open_file(saved(tmp_path, "scans.csv", delimited(rows)))


def test_a_heading_at_a_page_break_does_not_cut_a_scan_up(tmp_path):
    rows = [HEAD, *scan(3)[:120], HEAD, *scan(3)[120:]]
    assert len(open_file(saved(tmp_path, "scan.csv", delimited(rows)))) == 240


def test_replay_counts_each_under_its_own_subject(tmp_path, capsys):
    path, summary = saved(tmp_path, "scans.csv", delimited(SUBJECTS)), tmp_path / "all.csv"
    status, out, _ = mamucs(capsys, "replay", path, "--json", "--summary", summary)
    results = [json.loads(line) for line in out.splitlines()]
    assert [(r["scan"], round(r["max_response_mv"])) for r in results] == [("A", 3), ("B", 6)]
    with summary.open(encoding="utf-8-sig") as file:
        assert (status, [row["subject"] for row in csv.DictReader(file)]) == (0, ["A", "B"])
