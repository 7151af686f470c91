import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Tests run in parallel already; BLAS threads on top would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.real_data import VARIABLE, data_folder

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which is read in place."""
    folder = data_folder()
    if not folder.is_dir():
        pytest.skip(f"the real recordings are not at {folder}; {VARIABLE} can point to them")
    return folder


@pytest.fixture(autouse=True)
def _own_exam_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MAMUCS_FOLDER", str(tmp_path / "exams"))
