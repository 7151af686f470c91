"""Several exams of one subject: count against date, and which changes are confirmed."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num

from mamucs.clinic.change import LEVEL
from mamucs.clinic.comparison import Comparison
from mamucs.clinic.exam import NOT_RECORDED, Exam
from mamucs.clinic.follow_up import Series, cautions, split_into_series
from mamucs.files.report.frame import finish_page, start_page
from mamucs.files.report.page import (
    BLUE,
    BODY,
    GREY,
    HEADING_MM,
    LABEL,
    ORANGE,
    PANEL,
    STRONG,
    Column,
    Page,
    Style,
)

_PLOT_MM = 48.0
_SIDE_STYLES = {"left": ("o-", BLUE), "right": ("s--", ORANGE)}
_EXAM_COLUMNS = (
    Column("Exam", 9, "left"),
    Column("Date", 29, "left"),
    Column("Muscle", 33, "left"),
    Column("Side", 21, "left"),
    Column("Method", 36, "left"),
    Column("Count", 16),
    Column("90% interval", 20),
    Column("Warnings", 16),
)
_CHANGE_COLUMNS = (
    Column("Compared", 62, "left"),
    Column("Counts", 24),
    Column("Change", 20),
    Column(f"{LEVEL:.0%} interval", 32),
    Column("Verdict", 42),
)


def follow_up_pages(exams: Sequence[Exam], given: int) -> list[Page]:
    """`exams` are in date order, and are numbered so."""
    writer = _Writer(exams)
    writer.write_exams(cautions(exams, given))
    for series in split_into_series(exams):
        if len(series.exams) > 1 and series.sides():
            writer.write_series(series)
    for page in writer.pages:
        note = "Each exam has its own page, with its warnings, edits, protocol and input checksum."
        finish_page(page, [note])
    return writer.pages


class _Writer:
    """Starts a new page whenever the next part does not fit."""

    def __init__(self, exams: Sequence[Exam]) -> None:
        self._exams = exams
        self.pages: list[Page] = []

    def write_exams(self, notes: Sequence[str]) -> None:
        self._page_with(HEADING_MM).heading("Exams")
        self._write_table(_EXAM_COLUMNS, [(self._exam_row(exam), BODY) for exam in self._exams])
        for note in notes:
            page = self._page_with(2 * BODY.line_mm + 1)
            page.y_mm += 1
            page.write(note, lines=2)

    def write_series(self, series: Series) -> None:
        first = series.exams[0]
        page = self._page_with(HEADING_MM + _PLOT_MM + 6 * BODY.line_mm)
        muscle = first.muscle or f"Muscle {NOT_RECORDED}"
        page.heading("Simulated: " * first.simulated + f"{muscle}, {first.method}")
        _draw_series(page.plots([1], _PLOT_MM)[0], series, self._exams)
        comparisons = [*series.changes(), *series.left_against_right()]
        self._write_table(_CHANGE_COLUMNS, [self._change_row(each) for each in comparisons])
        if comparisons:
            self._page_with(2 * LABEL.line_mm).write(
                "A change is confirmed when its interval leaves out zero, as about one in twenty "
                "does in an unchanged muscle. One that is too small to confirm may still be real, "
                "and as large as its interval allows. Healthy sides differ in truth.",
                LABEL,
                lines=2,
            )

    def _exam_row(self, exam: Exam) -> list[str]:
        return [
            self._number(exam),
            exam.date,
            exam.muscle or NOT_RECORDED,
            exam.side or NOT_RECORDED,
            "Simulated: " * exam.simulated + exam.method,
            exam.count,
            exam.interval or "-",
            str(len({*exam.result.warnings, *exam.recording.warnings})),
        ]

    def _change_row(self, change: Comparison) -> tuple[list[str], Style]:
        first, second = change.first, change.second
        if first.side == second.side:
            what = f"exam {self._number(first)} to exam {self._number(second)}"
            what = f"{first.side}, {what}" if first.side else what
        else:
            what = f"left (exam {self._number(first)}) to right (exam {self._number(second)})"
        cells = [
            what.capitalize(),
            f"{first.count} to {second.count}",
            f"{change.change:+.0%}",
            change.interval_text,
            change.verdict_text,
        ]
        return cells, BODY if change.verdict == "unconfirmed" else STRONG

    def _write_table(
        self, columns: Sequence[Column], rows: Sequence[tuple[list[str], Style]]
    ) -> None:
        headed = None
        for cells, style in rows:
            page = self._page_with(2 * BODY.line_mm + 1)
            if page is not headed:
                page.table_head(columns)
                headed = page
            page.table_row(columns, cells, style)

    def _number(self, exam: Exam) -> str:
        return str(self._exams.index(exam) + 1)

    def _page_with(self, room_mm: float) -> Page:
        if not self.pages or self.pages[-1].room_mm < room_mm:
            title = "Motor unit count: follow-up" + " (continued)" * bool(self.pages)
            page = start_page(title, any(exam.simulated for exam in self._exams))
            subject = next((exam.subject for exam in self._exams if exam.subject), NOT_RECORDED)
            page.fields([("Subject code", subject, 180)], Style(9, bold=True))
            self.pages.append(page)
        return self.pages[-1]


def _draw_series(axes: Axes, series: Series, numbered: Sequence[Exam]) -> None:
    places = _place_on_axis(axes, series.exams, numbered)
    normal = series.exams[-1].normal
    if normal and normal.limits:
        axes.axhspan(*normal.limits, color=PANEL, label="normal range")
    for side, exams in series.sides().items():
        style, colour = _SIDE_STYLES.get(side, ("^:", GREY))
        across, counts = [places[exam] for exam in exams], [exam.result.count for exam in exams]
        label = side if side in _SIDE_STYLES else "side unknown"
        axes.plot(across, np.array(counts), style, color=colour, markersize=4, label=label)
        for exam in exams:
            if exam.result.interval:
                axes.vlines(places[exam], *exam.result.interval, color=colour, linewidth=0.8)
    axes.set(title="Count against date, with 90% intervals", ylabel="Motor units", ylim=(0, None))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)


def _place_on_axis(
    axes: Axes, exams: Sequence[Exam], numbered: Sequence[Exam]
) -> dict[Exam, float]:
    """By date; or evenly, where a date is missing or all fall within a few days."""
    dates = [exam.started for exam in exams if exam.started]
    if len(dates) == len(exams) and max(dates) - min(dates) > timedelta(days=7):
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=9))
        axes.xaxis.set_major_formatter(DateFormatter("%Y-%m-%d"))
        return dict(zip(exams, date2num(dates), strict=True))
    every = 1 + len(exams) // 7
    labels = [f"Exam {numbered.index(exam) + 1}\n{exam.date}" for exam in exams[::every]]
    axes.set_xticks(range(0, len(exams), every), labels)
    axes.set_xlim(-0.5, len(exams) - 0.5)
    return {exam: place for place, exam in enumerate(exams)}
