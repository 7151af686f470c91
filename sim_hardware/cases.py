"""Small's (1998) five simulated patients: fuzzy findings for a diagnostic system to consume.

The tables are his, set by judgement and not measured. They partly contradict his own prose.
"""

from statistics import NormalDist
from typing import Any

from mamucs.errors import InputError
from sim_hardware.seeds import stream

CASES = {
    "mnd": "Motor neurone disease",
    "lgmd": "Limb-girdle muscular dystrophy",
    "mc": "Myotonia congenita",
    "n1": "Normal 1",
    "n2": "Normal 2",
}
DEFAULT_CHANCE = 0.1

# Assumed. The normals lie between the neurogenic case and the two diseases of muscle.
_ORDER = ("mnd", "n1", "n2", "mc", "lgmd")
_NEVER_SWAPPED = ({"mnd", "mc"}, {"mnd", "lgmd"})
_OTHER_NAMES = {"normal": "n1", "normal1": "n1", "normal2": "n2", "als": "mnd", "myotonia": "mc"}

_LEVELS = ("low", "normal", "high")
_GRADES = ("normal", "abnormal", "very_abnormal")
_CLASSES = ("normal", "myopathic", "neurogenic")
_ABSENT = {"absent": 0.9, "present": 0.1}
# Test, then finding: its terms, and for each of CASES its degrees in tenths, or A for _ABSENT.
_TABLES = {
    "nerve_conduction": {
        "ulnar_motor_velocity": (_LEVELS, "082 640 073 280 073"),
        "distal_motor_latency": (_LEVELS, "037 280 370 190 190"),
        "median_sensory_velocity": (_LEVELS, "073 280 190 280 064"),
        "terminal_latency": (_LEVELS, "190 190 280 091 370"),
    },
    "blood": {"creatine_kinase": (_GRADES, "460 055 730 820 190")},
    "low_force": {
        "amplitude": (_LEVELS, "028 730 640 082 280"),
        "duration": (_LEVELS, "037 820 640 082 370"),
        "polyphasia": (_GRADES, "028 046 370 910 910"),
        "unit_loss": (_GRADES, "055 640 910 730 910"),
        "mean_rate": (_LEVELS, "037 028 037 073 280"),
        "rate_sd": (_LEVELS, "460 460 370 190 073"),
    },
    "very_low_force": {
        "very_low_force_amplitude": (_LEVELS, "037 820 640 082 460"),
        "very_low_force_duration": (_LEVELS, "046 820 550 073 370"),
        "very_low_force_polyphasia": (_GRADES, "028 037 370 820 910"),
    },
    "rest": {
        "insertion": (_LEVELS, "046 190 064 073 190"),
        "fasciculation": (_LEVELS, "055 A 073 082 073"),
        "fibrillation": (_LEVELS, "028 A 082 082 073"),
        "sharp_waves": (_LEVELS, "064 A 073 073 064"),
    },
    "one_basis": {"spectral_pca_one_basis": (_CLASSES, "406 073 604 307 505")},
    "basis_each": {"spectral_pca_basis_each": (_CLASSES, "406 073 604 307 505")},
    "turns": {"turns": (_CLASSES, "019 073 442 433 523")},
}


def simulate_case(name: str, seed: int = 0, chance: float = 0.0) -> dict[str, Any]:
    """A case's findings. With this chance, each test answers for a neighbouring case instead."""
    case = _case_named(name)
    if not 0 <= chance <= 0.5:
        raise InputError(f"The chance of a neighbouring case must be 0 to 0.5, not {chance:g}.")
    answering = {test: _answering(case, test, seed, chance) for test in _TABLES}
    findings = {
        finding: _degrees(terms, row.split()[list(CASES).index(answering[test])])
        for test, table in _TABLES.items()
        for finding, (terms, row) in table.items()
    }
    return {
        "case": case,
        "title": CASES[case],
        "simulated": True,
        "seed": seed,
        "chance": chance,
        "findings": findings,
        "answered_as": {
            finding: answering[test] for test, table in _TABLES.items() for finding in table
        },
    }


def _case_named(name: str) -> str:
    known = {_letters(title): case for case, title in CASES.items()}
    known |= _OTHER_NAMES | {case: case for case in CASES}
    if _letters(name) not in known:
        cases = ", ".join(f"{case} ({title})" for case, title in CASES.items())
        raise InputError(f"There is no case '{name}'. The cases are {cases}.")
    return known[_letters(name)]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _answering(case: str, test: str, seed: int, chance: float) -> str:
    """A Gaussian step along _ORDER, which turns back at its ends."""
    if chance == 0:
        return case
    sd = -0.5 / NormalDist().inv_cdf(chance / 2)
    place = _ORDER.index(case)
    step = round(sd * stream(seed, test, place).normal())
    landed = next((to for to in (place + step, place - step) if 0 <= to < len(_ORDER)), place)
    return case if {case, _ORDER[landed]} in _NEVER_SWAPPED else _ORDER[landed]


def _degrees(terms: tuple[str, ...], tenths: str) -> dict[str, float]:
    if tenths == "A":
        return dict(_ABSENT)
    return {term: int(digit) / 10 for term, digit in zip(terms, tenths, strict=True)}
