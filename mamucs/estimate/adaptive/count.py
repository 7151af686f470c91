"""From windows of samples to a result."""

from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from mamucs.estimate.adaptive import checks
from mamucs.estimate.adaptive.checks import Doubt, UncountableError
from mamucs.estimate.adaptive.space import Sweeps, Windows, embed
from mamucs.estimate.adaptive.survey import Outline, Solved, solve_ends
from mamucs.estimate.adaptive.weighing import (
    Verdicts,
    foot_count,
    full_count,
    pooled_spread,
)
from mamucs.result import Result, Unit, Waveform
from mamucs.signal.windows import peak_uv

_METHOD = "adaptive"
_FAITHFUL = 0.5
_ALONE = 1.7  # the most units that a listed one may stand for
_FEWEST_AT_FOOT = 3


def count_windows(windows: Windows, stimulus_unit: str = "mA", start_ms: float = 0.0) -> Result:
    """The count, or the reason why there is none. `start_ms` is when each window begins."""
    try:
        with one_thread():
            return _count(windows, stimulus_unit, start_ms)
    except UncountableError as error:
        return Result(_METHOD, reason=str(error))


def countable(windows: Windows) -> Sweeps:
    """Raises `UncountableError` unless these sweeps show a response that grows from nothing."""
    checks.check_windows(windows)
    sweeps = embed(windows)
    checks.check_sweeps(sweeps)
    return sweeps


def one_thread() -> AbstractContextManager[object]:
    """The matrices are small: more threads are slower, and may round differently each time."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _count(windows: Windows, stimulus_unit: str, start_ms: float) -> Result:
    sweeps = countable(windows)
    outline = Outline.of(sweeps)
    whole = checks.covers_curve(sweeps)
    solved = solve_ends(outline, np.inf if whole else checks.top_of_foot(sweeps))
    verdicts = Verdicts.on(solved)
    units = _units(solved, verdicts, windows.rate_hz, start_ms)
    solved_share = float(solved.units.share.sum())
    if whole:
        count = full_count(outline, solved, verdicts)
        doubts = checks.doubts(windows, outline, solved, verdicts)
    elif len(units) >= _FEWEST_AT_FOOT and solved_share > 0:
        count = foot_count(solved, verdicts)
        text = (
            "Only the foot of the curve was crossed in fine steps, so the count is extrapolated "
            f"from its first {len(units)} units. An adaptive exam would give a narrower interval."
        )
        doubts = [Doubt(text)]
    else:
        raise checks.too_coarse(sweeps, stimulus_unit)
    count = count.widened(float(np.linalg.norm([doubt.widening for doubt in doubts])))
    figures: dict[str, float] = {"solved_percent": round(100 * float(np.clip(solved_share, 0, 1)))}
    if units:
        figures["spread_percent"] = round(100 * pooled_spread(solved, verdicts), 2)
    middle, interval = count.rounded(least=len(units))
    return Result(
        _METHOD,
        count=middle,
        interval=interval,
        warnings=tuple(doubt.warning for doubt in doubts),
        figures=figures,
        units=units,
    )


def _units(solved: Solved, verdicts: Verdicts, rate_hz: float, start_ms: float) -> tuple[Unit, ...]:
    """Where small units hide between large ones, listing the large would mislead about size."""
    faithful = verdicts.faithful > _FAITHFUL
    cleanest = np.sort(verdicts.stands_for[faithful])[:_FEWEST_AT_FOOT].max(initial=_ALONE)
    found = solved.units.take(faithful & (verdicts.stands_for <= cleanest))
    return tuple(
        Unit(
            amplitude_uv=peak_uv(found.samples_uv[i]),
            threshold=float(np.exp(found.level[i])),
            spread=float(found.spread[i]),
            waveform=Waveform(found.samples_uv[i], rate_hz, start_ms),
            alternation=bool(found.alternation[i]),
        )
        for i in range(len(found))
    )
