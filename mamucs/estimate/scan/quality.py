"""What keeps a scan from being counted, and what should be said of one that is."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Floats
from mamucs.quality.shape import MAX_OFFSET_MV, Shape, neighbourhoods

TOO_FEW_ROWS = "There are too few responses to count."
MAX_STEP = 0.03  # beyond it an axon is seldom caught between firing and failing
_COARSE_STEP = 0.008
_MIN_ROWS = 30
_END_ROWS = 20
_END_SPAN = 0.08  # of log stimulus, over which an end's slope is taken
# An end's slope, as a fraction of the slope in the middle of the curve.
_STILL_RISING = 0.6
_SLOPING = 0.3
_NOISY_FLOOR = 0.25  # of the mean unit
_NOISY_TOP = 0.008  # of the largest response
_SAG = 0.06


@dataclass(frozen=True)
class Doubt:
    """A warning, and what it adds below and above the interval, in log count."""

    text: str
    below: float = 0.0
    above: float = 0.0


def unreadable(shape: Shape) -> str | None:
    """Why no steps at all can be read from these amplitudes, if so."""
    if shape.log_stimulus[0] == shape.log_stimulus[-1]:
        return "Every stimulus has the same strength, so no unit's threshold was crossed."
    if not shape.responds:
        return (
            "The response does not grow with the stimulus by more than its noise. Check the "
            "electrodes, and that the stimuli span the range from no response to the maximum."
        )
    return None


def too_coarse(stimulus: Floats, step: float, unit: str) -> str:
    """The reason, for steps that are the fraction `step` of the stimulus."""
    given = np.unique(stimulus)
    gaps = np.diff(given)
    size = gaps[np.abs(gaps / given[:-1] - step).argmin()]
    return (
        f"Stimulus steps of {size:.2g} {unit} ({step:.1%} of the stimulus) are too coarse to "
        "count: each can recruit many units at once. A scan needs steps of about 0.2% throughout."
    )


def refusal(shape: Shape, unit: str, ends_known: bool) -> str | None:
    """Why a readable scan cannot be counted, if so."""
    if shape.step > MAX_STEP:
        return too_coarse(np.exp(shape.log_stimulus), shape.step, unit)
    if len(shape) < _MIN_ROWS:
        return f"{len(shape)} responses are too few to count; a scan has about 500."
    return None if ends_known else open_end(shape, unit)


def open_end(shape: Shape, unit: str) -> str | None:
    """Why the scan does not span the whole curve, if so."""
    foot, head = _end_slopes(shape)
    if head > _STILL_RISING:
        return (
            f"The response is still rising at the strongest stimulus "
            f"({np.exp(shape.log_stimulus[-1]):.3g} {unit}), so the scan has no plateau and the "
            "units above it cannot be counted."
        )
    if foot > _SLOPING and shape.floor_mv > 0.1 * shape.rise_mv:
        return (
            f"The response is still {shape.floor_mv:.2g} mV and falling at the weakest stimulus "
            f"({np.exp(shape.log_stimulus[0]):.3g} {unit}), so the scan has no baseline and the "
            "units below it cannot be counted."
        )
    return None


def featureless(shape: Shape) -> str | None:
    """Why a curve with neither steps nor scatter cannot be counted, if this is one."""
    rising = (shape.ranked[1:-1] > 0.1) & (shape.ranked[1:-1] < 0.9)
    bends = np.diff(shape.amplitude_mv, 2)[rising]
    if bends.size < _MIN_ROWS or np.sqrt(np.mean(bends**2) / 6) > 1.5 * shape.floor_noise_mv:
        return None
    return (
        "The curve rises smoothly, with no steps and no scatter beyond its noise, so it shows "
        "nothing of single units. Each row must be one response, not an average or a fit."
    )


def doubts(shape: Shape, count: float) -> list[Doubt]:
    """Noise and coarse steps widen the network's own interval, so those add nothing to it."""
    found = []
    if _end_slopes(shape)[1] > _SLOPING:
        text = "The plateau is short or still rising, so units of high threshold may be missed."
        found.append(Doubt(text, above=0.1))
    if _clipped(shape):
        text = (
            f"Many responses are exactly {shape.amplitude_mv.max():.4g} mV, so the amplifier may "
            "have saturated. Units beyond that are missed."
        )
        found.append(Doubt(text, above=0.3))
    if shape.floor_mv > min(MAX_OFFSET_MV, 0.1 * shape.rise_mv) + 3 * shape.floor_noise_mv:
        text = (
            f"The weakest stimuli still give {shape.floor_mv:.2g} mV. That is taken for an "
            "offset; if it is a response, its units are missed."
        )
        found.append(Doubt(text, above=float(np.log1p(shape.floor_mv / shape.rise_mv))))
    if shape.step > _COARSE_STEP:
        text = f"Stimulus steps of {shape.step:.1%} are coarse; 0.2% would give a surer count."
        found.append(Doubt(text))
    if noise := _noise_warning(shape, count):
        found.append(Doubt(noise))
    if (sag := _sag(shape)) > _SAG:
        text = (
            f"The response falls by {sag:.0%} of its maximum where the stimulus rises, which "
            "suggests that the limb or an electrode moved."
        )
        found.append(Doubt(text, below=sag, above=sag))
    if shape.outliers > max(2, 0.01 * len(shape)):
        found.append(Doubt(f"{shape.outliers} outlying responses were left out."))
    if shape.copies:
        found.append(Doubt(f"{shape.copies} rows are exact copies of others, and were left out."))
    return found


def _noise_warning(shape: Shape, count: float) -> str | None:
    if shape.row_spacing > _COARSE_STEP:
        return None  # so few rows lie at each end that its slope would be reported as noise
    if shape.floor_noise_mv > _NOISY_FLOOR * shape.rise_mv / max(count, 10):
        return f"Baseline noise of {1000 * shape.floor_noise_mv:.0f} µV may hide small units."
    if shape.top_noise_mv > _NOISY_TOP * shape.rise_mv + 1.5 * shape.floor_noise_mv:
        return (
            f"The maximal response varies by {shape.top_noise_mv / shape.rise_mv:.1%} from sweep "
            "to sweep. Check that the patient is relaxed and the stimulus supramaximal."
        )
    return None


def _end_slopes(shape: Shape) -> tuple[float, float]:
    """At the foot and at the head, as fractions of the middle's. Zero where an end is quiet."""
    x, level = shape.log_stimulus, shape.level
    middle = 0.8 / max(shape.reaches(0.9) - shape.reaches(0.1), 1e-3)
    jumps = np.abs(np.diff(level))
    rising = (shape.ranked[1:] > 0.1) & (shape.ranked[:-1] < 0.9)
    scatter = float(jumps[rising].mean())
    restless = jumps[-_END_ROWS:].mean() > max(0.7 * scatter, 3 * jumps[:_END_ROWS].mean())
    # Where units still alternate, a level stretch may be only a shelf between two clusters.
    spans = (_END_SPAN, 2 * _END_SPAN) if restless else (_END_SPAN,)
    foot = _slope(x - x[0], level, scatter, _END_SPAN)
    head = max(_slope(x[-1] - x[::-1], -level[::-1], scatter, span) for span in spans)
    return foot / middle, head / middle


def _slope(distance: Floats, level: Floats, scatter: float, span: float) -> float:
    """Of the rows nearest an end, which come first."""
    rows = max(int(np.searchsorted(distance, span)), 4)
    outer = level[: max(int(np.searchsorted(distance, _END_SPAN / 3)), rows // 3, 3)]
    # A last large unit may step just short of the end; beyond it nothing alternates.
    if np.ptp(np.sort(outer)[1:-1] if outer.size > 6 else outer) < 0.5 * scatter:
        return 0.0
    centred = distance[:rows] - distance[:rows].mean()
    return float(centred @ level[:rows] / max(centred @ centred, 1e-12))


def _clipped(shape: Shape) -> bool:
    """A muscle never gives exactly the same response many times; a saturated amplifier does."""
    at_top = int(np.count_nonzero(shape.amplitude_mv == shape.amplitude_mv.max()))
    return at_top >= _END_ROWS and np.unique(shape.amplitude_mv[:_END_ROWS]).size > 2


def _sag(shape: Shape) -> float:
    """The deepest fall that alternation cannot explain: even the largest responses are lower."""
    near = np.sort(neighbourhoods(shape.level, int(np.clip(0.03 / shape.row_spacing, 4, 50))))
    return float((np.maximum.accumulate(near[:, 1]) - near[:, -2]).max())
