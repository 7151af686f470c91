"""Opening files, and asking the operator for what a file leaves unsaid."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from mamucs.errors import InputError
from mamucs.files.readers import NeedsOptionError, ReadOptions, expand, open_file
from mamucs.files.store import DamagedRecordingError, is_recording
from mamucs.ui.dialogs import Question
from mamucs.ui.review.model import Review
from mamucs.ui.worker import Worker

_QUESTIONS = {
    "stimulus_unit": "Which unit is the stimulus in?",
    "response_unit": "Which unit is the response in?",
    "time_unit": "Which unit is time in?",
    "stimulus_channel": "Which holds the stimulus?",
    "response_channel": "Which holds the response?",
    "sheet": "Which sheet holds the data?",
    "sweeps_in": "Are the sweeps in columns or in rows?",
    "decimal": "Which is the decimal mark?",
    "rate_hz": "What is the sampling rate, in Hz?",
    "scan": "Which scan should be opened?",
    "recover": "Recover what is sound in it?",
}
_RECOVER = "Recover it, and leave the file as it is"
_FLAG_ADVICE = re.compile(r"\s*Give --.*", re.DOTALL)  # meant for the terminal


class Opener(QObject):
    listed = Signal(object)  # the files that folders and lists stood for
    opened = Signal(object)  # a Review
    failed = Signal(object)  # an error, or None if the operator gave up

    def __init__(
        self,
        window: QWidget,
        worker: Worker,
        read: Callable[[Path, ReadOptions], object] | None = None,
    ) -> None:
        super().__init__(window)
        self._window, self._worker = window, worker
        self._read = read or _read

    def open_all(self, paths: Sequence[Path]) -> None:
        """Opens the first. The rest are offered."""
        self._worker.run(partial(_files_in, paths), self._list, self.failed.emit)

    def open(self, path: Path, options: ReadOptions | None = None) -> None:
        options = options or ReadOptions()
        job = partial(self._read, path, options)
        self._worker.run(job, self.opened.emit, partial(self._ask_or_fail, path, options))

    def _list(self, paths: list[Path]) -> None:
        self.listed.emit(paths)
        self.open(paths[0])

    def _ask_or_fail(self, path: Path, options: ReadOptions, error: BaseException) -> None:
        if isinstance(error, DamagedRecordingError) and not options.recover:
            error = NeedsOptionError(str(error), "recover", [_RECOVER])
        if not isinstance(error, NeedsOptionError):
            self.failed.emit(error)
            return
        option, why = error.option, _FLAG_ADVICE.sub("", str(error))
        question = Question(self._window, _QUESTIONS.get(option, option), why, error.choices)
        question.accepted.connect(lambda: self._retry(path, options, option, question.answer))
        question.rejected.connect(lambda: self.failed.emit(None))
        question.open()

    def _retry(self, path: Path, options: ReadOptions, option: str, answer: str) -> None:
        if option != "rate_hz":
            value = True if option == "recover" else answer
            self.open(path, replace(options, **{option: value}))  # type: ignore[arg-type]
            return
        try:
            self.open(path, replace(options, rate_hz=float(answer)))
        except ValueError:
            again = NeedsOptionError(f"'{answer}' is not a number, such as 10000.", option)
            self._ask_or_fail(path, options, again)


def _files_in(paths: Sequence[Path]) -> list[Path]:
    if found := expand(paths):
        return found
    raise InputError(f"{paths[0]} holds no file that can be opened.")


def _read(path: Path, options: ReadOptions) -> Review:
    recording = open_file(path, options)
    # Edits to a damaged file go to a copy, as an import's do.
    return Review.of(recording, path if is_recording(path) and not recording.recovered else None)
