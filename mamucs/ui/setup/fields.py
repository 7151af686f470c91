"""The parts of a form."""

from collections.abc import Iterable

from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QButtonGroup, QPushButton, QWidget

from mamucs.ui.widgets import Choice, Text, column, group, row, set_role


def field(caption: str, control: QWidget) -> QWidget:
    control.setAccessibleName(caption)
    return group(column(Text(caption, "small"), control, spacing=3))


class Entry(Choice):
    """A value to choose from a list or, if `free`, to type. It may be blank."""

    def __init__(self, offered: Iterable[str], *, free: bool, hint: str = "") -> None:
        super().__init__()
        self.setEditable(free)
        self.setInsertPolicy(self.InsertPolicy.NoInsert)
        if typing := self.lineEdit():
            typing.setPlaceholderText(hint)
            self.setCompleter(None)  # type: ignore[arg-type]  # or "1" would become "100"
        self.suggest(offered)

    @property
    def value(self) -> str:
        return self.currentText().strip()

    def set_value(self, text: str) -> None:
        if text and not self.isEditable() and self.findText(text) < 0:
            self.addItem(text, text)
        self.setCurrentIndex(self.findText(text))
        self.setEditText(text)

    def suggest(self, offered: Iterable[str]) -> None:
        """Change the list, and keep the value."""
        held = self.value
        self.blockSignals(True)
        self.offer((text, text) for text in offered)
        self.set_value(held)
        self.blockSignals(False)
        set_role(self, "list" if self.count() else "typed")

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a scale must not change it


class SidePicker(QWidget):
    """Neither side is chosen at first, since a wrong default would go into the report."""

    def __init__(self) -> None:
        super().__init__()
        self.buttons = {side: QPushButton(side.capitalize()) for side in ("left", "right")}
        self._group = QButtonGroup(self)
        for button in self.buttons.values():
            button.setCheckable(True)
            self._group.addButton(button)
        self.setLayout(row(*self.buttons.values()))

    @property
    def side(self) -> str:
        return next((side for side, button in self.buttons.items() if button.isChecked()), "")
