"""`mamucs`, in a process of its own, with a clinician who arms an exam."""

import sys

from PySide6.QtCore import QTimer

from mamucs.cli import main
from mamucs.ui import app
from mamucs.ui.live import guard
from tests.ui.clinician import Clinician


class AttendedWindow(app.Window):
    def __init__(self, *args):
        super().__init__(*args)
        QTimer.singleShot(0, self._attend)

    def _attend(self):
        me = Clinician(window=self)
        me.start(speed=5)
        me.go_on(lambda: me.header.stimulus.text().endswith("mA"))
        print("stimulating", flush=True)


if __name__ == "__main__":
    guard.QUIET_S = 0
    app.Window = AttendedWindow
    main(sys.argv[1:])
