"""Where tests and benchmarks find real recordings. CONTRIBUTING.md says where they come from."""

import os
from pathlib import Path

VARIABLE = "MAMUCS_TEST_DATA"


def data_folder() -> Path:
    usual = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get(VARIABLE) or usual)
