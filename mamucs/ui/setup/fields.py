"""The parts of a form."""

from PySide6.QtWidgets import QButtonGroup, QPushButton, QWidget

from mamucs.ui.widgets import Text, column, group, row


def field(caption: str, control: QWidget) -> QWidget:
    control.setAccessibleName(caption)
    return group(column(Text(caption, "small"), control, spacing=3))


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
