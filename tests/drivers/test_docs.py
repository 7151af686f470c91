import re
from pathlib import Path

from tests.drivers.test_conformance import run

ROOT = Path(__file__).resolve().parents[2]


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_every_test_in_the_hazard_table_exists():
    cited = set(re.findall(r"`(test_\w+)`", read("docs/hazards.md")))
    sources = "".join(read(path) for path in (ROOT / "tests").rglob("test_*.py"))
    assert cited
    assert cited - set(re.findall(r"def (test_\w+)", sources)) == set()


def test_the_example_rig_conforms():
    names = {}
    exec(re.search(r"```python\n(.*?)```", read("docs/adding-a-rig.md"), re.DOTALL)[1], names)
    assert set(run(names["MyRig"]({})).values()) == {"pass", "skip"}
