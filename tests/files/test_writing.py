import os

import pytest

from mamucs.errors import InputError
from mamucs.files.writing import as_text, from_text, new_file


@pytest.fixture(params=["links", "no links"])
def path(request, tmp_path, monkeypatch):
    def unsupported(*_):
        raise PermissionError

    if request.param == "no links":
        monkeypatch.setattr(os, "link", unsupported)
    return tmp_path / "out.csv"


def write(path, meanwhile=lambda: None):
    with new_file(path) as draft:
        draft.write_bytes(b"new")
        meanwhile()


def test_only_the_finished_file_remains(path):
    write(path)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], b"new")


@pytest.mark.parametrize("early", [True, False])
def test_a_file_is_never_replaced(path, early):
    if early:
        path.write_bytes(b"old")
    with pytest.raises(InputError, match="already exists"):
        write(path, lambda: path.write_bytes(b"old"))
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], b"old")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(28, "Disk full"), InputError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failure_leaves_no_part(path, fault, raised):
    def fail():
        raise fault

    with pytest.raises(raised):
        write(path, fail)
    assert list(path.parent.iterdir()) == []


@pytest.mark.parametrize("cell", ["=1+1", " @x", "-2", "+SUM(A1)", "\tx"])
def test_formula_becomes_text_and_back(cell):
    assert as_text(cell) == f"'{cell}"
    assert from_text(as_text(cell)) == cell
