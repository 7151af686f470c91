"""A message across the window. Unlike a dialog, it takes neither the keyboard nor Stop."""

from pathlib import Path

from PySide6.QtWidgets import QFrame

from mamucs.ui import words
from mamucs.ui.dialogs import reveal
from mamucs.ui.theme import px
from mamucs.ui.widgets import Button, Text, row, set_role


class Notice(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.sign = Text(role="title")
        self.message = Text(wrap=True)
        self.dismiss = Button("Dismiss", role="small")
        self.dismiss.clicked.connect(self.hide)
        self.open = Button("Open", role="small")
        self.open.clicked.connect(self._open_file)
        self._file: Path | None = None
        layout = row(self.sign, (self.message, 1), self.open, self.dismiss, spacing=12)
        layout.setContentsMargins(px(16), px(5), px(10), px(5))
        self.setLayout(layout)
        self.setMaximumHeight(px(130))
        self.hide()

    def tell(self, text: str, show: Path | None = None) -> None:
        """`show` is a file that the operator is offered."""
        self._show("✓" if show else "", text, "info", show)

    def warn(self, text: str) -> None:
        self._show("⚠", text, "error")

    def warn_of(self, error: BaseException) -> None:
        self.warn(words.failure(error))

    def _open_file(self) -> None:
        if self._file is not None:
            reveal(self._file)

    def _show(self, sign: str, text: str, role: str, file: Path | None = None) -> None:
        self._file = file
        self.open.setVisible(file is not None)
        self.sign.setText(sign)
        self.message.setText(text)
        set_role(self, role)
        self.show()
