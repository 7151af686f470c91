"""Choosing files and answering a reader's question. None of these opens during an exam."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QDialog, QFileDialog, QLineEdit, QListWidget, QPushButton, QWidget

from mamucs.ui.theme import px
from mamucs.ui.widgets import Text, column, row

_Mode = QFileDialog.FileMode


def choose_files(
    parent: QWidget, title: str, folder: Path, kinds: str, chosen: Callable[[list[Path]], object]
) -> None:
    dialog = _file_dialog(parent, title, folder, kinds, _Mode.ExistingFiles)
    dialog.accepted.connect(lambda: chosen([Path(name) for name in dialog.selectedFiles()]))
    dialog.open()


def choose_toml(parent: QWidget, title: str, chosen: Callable[[Path], object]) -> None:
    _open(
        _file_dialog(parent, title, Path.cwd(), "TOML files (*.toml)", _Mode.ExistingFile), chosen
    )


def choose_folder(parent: QWidget, title: str, now: Path, chosen: Callable[[Path], object]) -> None:
    _open(_file_dialog(parent, title, now, "", _Mode.Directory), chosen)


def choose_new_file(
    parent: QWidget, title: str, suggested: Path, chosen: Callable[[Path], object]
) -> None:
    suffix = suggested.suffix
    dialog = _file_dialog(parent, title, suggested.parent, f"*{suffix}", _Mode.AnyFile)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # Nothing is ever overwritten, so the dialog must not offer to.
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.selectFile(suggested.name)

    def with_suffix(path: Path) -> object:
        return chosen(path if path.suffix.lower() == suffix else Path(f"{path}{suffix}"))

    _open(dialog, with_suffix)


def reveal(path: Path) -> None:
    """Hand a file or folder to the desktop."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(path.absolute()))


class Question(QDialog):
    """Asks for one of `choices`, or for a typed value if there are none. Nothing is preselected."""

    def __init__(
        self, parent: QWidget, question: str, why: str, choices: Sequence[str] = ()
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Open a file")
        make_transient(self, parent)
        self.setMinimumWidth(px(460))
        self.choices, self.typed = QListWidget(), QLineEdit()
        self.choices.addItems(list(choices))
        self.go_on, cancel = QPushButton("Continue"), QPushButton("Cancel")
        self.go_on.setDefault(True)
        self.go_on.setEnabled(False)
        for changed in (self.choices.itemSelectionChanged, self.typed.textChanged):
            changed.connect(lambda: self.go_on.setEnabled(bool(self.answer)))
        self.choices.itemDoubleClicked.connect(self.accept)
        self.go_on.clicked.connect(self.accept)
        cancel.clicked.connect(self.reject)
        layout = column(
            Text(question, "title", wrap=True),
            Text(why, "muted", wrap=True),
            self.choices if choices else self.typed,
            row(None, cancel, self.go_on),
            spacing=12,
        )
        layout.setContentsMargins(px(18), px(16), px(18), px(16))
        self.setLayout(layout)

    @property
    def answer(self) -> str:
        return next((item.text() for item in self.choices.selectedItems()), self.typed.text())


def _file_dialog(parent: QWidget, title: str, folder: Path, kinds: str, mode: _Mode) -> QFileDialog:
    dialog = QFileDialog(parent.window(), title, str(folder), kinds)
    make_transient(dialog, parent)
    dialog.setFileMode(mode)
    return dialog


def make_transient(dialog: QDialog, parent: QWidget) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    # Without a window manager, as on a kiosk, nothing else gives the keyboard back.
    dialog.finished.connect(parent.window().activateWindow)


def _open(dialog: QFileDialog, chosen: Callable[[Path], object]) -> None:
    dialog.accepted.connect(lambda: chosen(Path(dialog.selectedFiles()[0])))
    dialog.open()
