"""Learning which key a USB foot switch types."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QDialog, QWidget

from mamucs.ui.dialogs import make_transient
from mamucs.ui.live.keyboard import can_be_foot_switch
from mamucs.ui.theme import px
from mamucs.ui.widgets import Button, Text, column, row

_ABOUT = (
    "A USB foot switch types a key. In an exam, that key then does what Space does and no more: "
    "one press gives one pulse that has been offered. Held or hurried, it gives none."
)


def key_name(key: int) -> str:
    return QKeySequence(key).toString()


class FootSwitchDialog(QDialog):
    """Once accepted, `key` is the foot switch's key, or None for no foot switch."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Foot switch")
        make_transient(self, parent)
        self.setMinimumWidth(px(480))
        self.key: int | None = None
        self.refusal = Text(role="warning", wrap=True)
        self.remove, cancel = Button("No foot switch"), Button("Cancel")
        self.remove.clicked.connect(self.accept)
        cancel.clicked.connect(self.reject)
        title = Text("Press the foot switch now", "title")
        about = Text(_ABOUT, "muted", wrap=True)
        layout = column(title, about, self.refusal, row(None, self.remove, cancel), spacing=12)
        layout.setContentsMargins(px(18), px(16), px(18), px(16))
        self.setLayout(layout)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.reject()
        elif can_be_foot_switch(event):
            self.key = event.key()
            self.accept()
        else:
            self.refusal.setText("That key has another use. Set the switch to another, such as F9.")
