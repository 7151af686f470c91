"""Slow work, kept off the thread that draws the window and hears the Stop key."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, Signal

Value = TypeVar("Value")


class Worker(QObject):
    """Runs jobs in order on one thread, and hands each outcome back to the GUI thread."""

    _returned = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, "mamucs-worker")
        self._awaited: set[object] = set()
        self._returned.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._awaited)

    def run(
        self,
        job: Callable[[], Value],
        done: Callable[[Value], object],
        failed: Callable[[BaseException], object],
    ) -> None:
        def finish(future: Future[Value]) -> None:
            if future not in self._awaited:
                return
            self._awaited.remove(future)
            if error := future.exception():
                failed(error)
                return
            try:
                done(future.result())
            except Exception as crash:
                failed(crash)  # or whoever waits for this job would wait for ever
                raise

        future = self._pool.submit(job)
        self._awaited.add(future)
        future.add_done_callback(lambda ended: self._returned.emit(partial(finish, ended)))

    def forget(self) -> None:
        """Nothing submitted so far will be reported. It still runs, so no write is lost."""
        self._awaited.clear()

    def close(self) -> None:
        """Waits for the jobs, so that a file being written is finished."""
        self.forget()
        self._pool.shutdown()

    def _deliver(self, finish: Callable[[], None]) -> None:
        finish()
