"""Rebuilds rig-editor.png: a DS5 rig being described on emulated devices.

python docs/images/rig_editor.py
"""

import os
import sys
import tempfile
from pathlib import Path

from PySide6.QtWidgets import QApplication

from mamucs.ui.theme import apply_theme

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from tests.ui.clinician import Clinician, until


def main() -> None:
    app = QApplication(["mamucs", "-platform", "offscreen"])
    apply_theme(app)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MAMUCS_FOLDER"] = folder
        me = Clinician("emulated-ni")
        me.click(me.setup.rig_form.edit)
        until(lambda: "will do" in me.editor.found_text.text())
        me.window.grab().save(str(Path(__file__).resolve().with_name("rig-editor.png")))
        me.leave()


if __name__ == "__main__":
    main()
