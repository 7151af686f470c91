"""The command, in a real process: how it ends, and what it says when it cannot start."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mamucs.errors import InputError
from mamucs.files.store import exam_folder, read_recording
from mamucs.ui import launch
from tests.ui import rigs

ROOT = Path(__file__).resolve().parents[2]


def mamucs(*args, **settings):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    env = {key: value for key, value in os.environ.items() if key not in hidden} | settings
    command = [sys.executable, "-m", "mamucs", *args]
    return subprocess.run(command, env=env, capture_output=True, encoding="utf-8", timeout=120)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize(("name", "said"), [("SIGTERM", "SIGTERM"), ("SIGINT", "Ctrl-C")])
def test_a_signal_makes_the_rig_safe_and_exits_cleanly(name, said):
    command = [sys.executable, "-m", "tests.ui.child", "--rig", rigs.SPEC, "--set", "echo=yes"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as child:
        assert any("stimulating" in line for line in child.stdout)
        child.send_signal(getattr(signal, name))
        calls, errors = child.stdout.read().split(), child.stderr.read()
    assert (child.returncode, errors) == (0, "")
    assert calls[-2:] == ["safe", "close"]
    (path,) = exam_folder().glob("*.mamucs")
    assert said in read_recording(path).outcome.reason


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_with_no_display_it_says_what_to_do():
    done = mamucs()
    assert done.returncode == 2
    assert "no display" in done.stderr
    assert "mamucs count" in done.stderr


def test_when_qt_cannot_start_it_says_why_and_does_not_abort():
    done = mamucs("gui", QT_QPA_PLATFORM="nonsense")
    assert done.returncode == 2
    assert "Unset QT_QPA_PLATFORM" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="the X11 plugin is Linux's")
def test_a_missing_system_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    advice = launch._why_qt_failed(tmp_path)
    assert "libqxcb.so" in advice
    assert "apt-get install" in advice


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(launch, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[gui\]"'):
        launch.launch(None, "sim", {})


@pytest.mark.parametrize(
    ("args", "cause"), [(["gone.mem"], "no such file"), (["--rig", "typo"], "Unknown rig")]
)
def test_bad_usage_is_refused_before_the_window_opens(args, cause):
    done = mamucs(*args, QT_QPA_PLATFORM="offscreen")
    assert done.returncode == 2
    assert cause in done.stderr
