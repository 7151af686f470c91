"""An analysis as JSON and as text, the same on the terminal and in the window."""

from dataclasses import asdict
from typing import Any

import numpy as np

from mamucs.emg.analysis import Analysis
from mamucs.emg.chaos import CHAOS_NOTE, EMBEDDINGS, SURROGATES, ChaosTests
from mamucs.emg.decomposition import FiringUnit
from mamucs.emg.fuzzy import measurements
from mamucs.emg.spectra import FEWEST_PER_S, FEWEST_TURNS, SpectralPca
from mamucs.emg.turns import FORCE_NOTE
from mamucs.units.classify import CLASSES, NEEDLE, RESEARCH_NOTE, classify

NO_DIAGNOSIS = "For research. This is not a diagnosis."
UNIT_HEADS = (
    "Unit",
    "Peak to\npeak µV",
    "Dur.\nms",
    "Phases",
    "Turns",
    "Firings",
    "Rate\nHz",
    "CV",
)
# One for each template that the search can hold, and clear on white and on black alike.
UNIT_COLOURS = (
    "#2f8fe0", "#f08c1a", "#2fb36b", "#b56ce0", "#e0569b", "#1fb5c4", "#b8a512", "#a9764f",
) * 2  # fmt: skip

_OF_EVOKED_UNITS = ("threshold", "spread", "alternation", "latency_ms")
_TITLES = {
    "mean_rate": "Mean rate",
    "rate_sd": "Rate SD",
    "spectral_pca_one_basis": "PCA, one basis",
    "spectral_pca_basis_each": "PCA, a basis each",
}


def to_json(analysis: Analysis) -> dict[str, Any]:
    found, turns = analysis.decomposition, analysis.turns
    values = {
        "status": "complete" if analysis.usable else "incomplete",
        "rate_hz": analysis.rate_hz,
        "duration_s": turns.seconds,
        "turns": turns.times_s.size,
        "turns_per_s": turns.per_s,
        "mean_turn_uv": turns.mean_uv,
        "turns_rule": _rule(analysis) and {"class": _rule(analysis), "note": FORCE_NOTE},
        "turns_cloud": turns.cloud(),
        "units": [_unit_json(number, unit) for number, unit in enumerate(found.units, 1)],
        "explained": found.explained,
        "too_dense": any(problem.kind == "dense" for problem in analysis.problems),
        "spectral_pca": analysis.pca and _pca_json(analysis.pca),
        "measurements": measurements(found.units),
        "findings": analysis.findings,
        "chaos": analysis.chaos and _chaos_json(analysis.chaos),
        "problems": [problem.kind for problem in analysis.problems],
        "warnings": [problem.message for problem in analysis.problems],
        "note": NO_DIAGNOSIS,
    }
    return _plain(values)


def headline(analysis: Analysis) -> str:
    found = analysis.decomposition
    if not analysis.usable:
        return "Unfit as needle EMG"
    if not found.units:
        return "No units resolved"
    units = f"{len(found.units)} unit{'s' * (len(found.units) > 1)}"
    return f"{units}, {found.explained:.0%} of the signal explained"


def unit_rows(analysis: Analysis) -> list[list[str]]:
    """To go under UNIT_HEADS."""
    rows = []
    for number, unit in enumerate(analysis.decomposition.units, 1):
        shape = unit.features
        cells = (
            (number, "d"), (shape.peak_to_peak_uv, ".0f"), (shape.duration_ms, ".1f"),
            (shape.phases, "d"), (shape.turns, "d"), (unit.firings_s.size, "d"),
            (unit.rate_hz, ".1f"), (unit.interval_cv, ".2f"),
        )  # fmt: skip
        rows.append(["-" if value is None else format(value, spec) for value, spec in cells])
    return rows


def sections(analysis: Analysis) -> dict[str, list[str]]:
    """Lines of text under each heading."""
    parts = {}
    if analysis.usable:
        parts["Turns and amplitude"] = _turns_lines(analysis)
        parts["Spectral PCA of the turns"] = _pca_lines(analysis.pca)
    if analysis.findings:
        parts["Fuzzy findings"] = [
            f"{_TITLES.get(name, name.capitalize())}: "
            + ", ".join(f"{term.replace('_', ' ')} {degree:.2f}" for term, degree in each.items())
            for name, each in analysis.findings.items()
        ]
    if analysis.chaos:
        parts["Chaos tests"] = _chaos_lines(analysis.chaos)
    return parts


def _rule(analysis: Analysis) -> str | None:
    return analysis.turns.rule if "turns" in analysis.findings else None


def _turns_lines(analysis: Analysis) -> list[str]:
    turns, rule = analysis.turns, _rule(analysis)
    size = "" if turns.mean_uv is None else f", {turns.mean_uv:.0f} µV from one to the next"
    ruled = [f"By the rule: {rule}. {FORCE_NOTE}"] if rule else []
    return [f"{turns.per_s:.1f} turns a second{size}.", *ruled]


def _pca_lines(pca: SpectralPca | None) -> list[str]:
    if pca is None:
        return [f"Too few turns: it needs {FEWEST_TURNS}, at {FEWEST_PER_S:.0f} a second or more."]
    if not pca.familiar:
        return ["The spectrum is unlike those of every simulated condition, so no class is given."]
    return [
        f"With one basis: {pca.likeliest(pca.one_basis)}, {pca.distances[0]:.1f} SDs from normal. "
        f"With a basis for each condition: {pca.likeliest(pca.basis_each)}.",
        RESEARCH_NOTE,
    ]


def _chaos_lines(tests: ChaosTests) -> list[str]:
    level = f"levels off at {tests.dimension:.2f}" if tests.dimension else "does not level off"
    return [
        f"The correlation dimension {level}. In embeddings {EMBEDDINGS[0]} to {EMBEDDINGS[-1]} "
        f"it is {', '.join(f'{each:.2f}' for each in tests.dimensions)} "
        f"(p = {tests.dimension_p:.2f} against {SURROGATES} surrogates).",
        f"The dominant Lyapunov exponent is {tests.lyapunov_bits_per_s:.4g} bit/s, and "
        f"{tests.surrogate_lyapunov_bits_per_s:.4g} in surrogates (p = {tests.lyapunov_p:.2f}).",
        CHAOS_NOTE,
    ]


def _unit_json(number: int, unit: FiringUnit) -> dict[str, Any]:
    features, wave = asdict(unit.features), unit.potential
    research_class = classify(wave, NEEDLE)
    return {
        "unit": number,
        **{name: value for name, value in features.items() if name not in _OF_EVOKED_UNITS},
        "rate_hz": unit.rate_hz,
        "interval_cv": unit.interval_cv,
        "completeness": unit.completeness,
        "regular": unit.regular,
        "distinct": unit.distinct,
        "research_class": research_class and {**asdict(research_class), "note": RESEARCH_NOTE},
        "firings_s": unit.firings_s,
        "potential_start_ms": wave.start_ms,
        "potential_uv": wave.samples_uv.round(2),
    }


def _pca_json(pca: SpectralPca) -> dict[str, Any]:
    distances, residuals, whiteness = (
        dict(zip(CLASSES, values, strict=True))
        for values in (pca.distances, pca.residuals, pca.whiteness)
    )
    return {
        "one_basis": {
            "class": pca.likeliest(pca.one_basis),
            "scores": pca.scores,
            "distances": distances,
        },
        "basis_each": {
            "class": pca.likeliest(pca.basis_each),
            "residuals": residuals,
            "whiteness": whiteness,
        },
        "note": RESEARCH_NOTE,
    }


def _chaos_json(tests: ChaosTests) -> dict[str, Any]:
    return {**asdict(tests), "levels_off": tests.dimension is not None, "note": CHAOS_NOTE}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(each) for each in value]
    return float(f"{value:.9g}") if isinstance(value, float) else value
