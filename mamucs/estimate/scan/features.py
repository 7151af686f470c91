"""What the network sees: the scan cut into narrow bands of stimulus, and statistics of each.

All are relative to the largest response and to the stimulus, so no unit or gain can reach the
count. After any change here, train the network again (docs/scan.md).
"""

import numpy as np

from mamucs.arrays import Floats, Ints
from mamucs.estimate.scan.shape import Shape, neighbourhoods

BAND = 0.02  # of log stimulus: about one axon's spread, and ten rows of a standard scan

_MARGIN = 1.0  # of log stimulus; the flat ends are cut off this far from the rise
_TINY = 1e-4  # of the largest response: keeps logarithms finite
_NEAR_ROWS = 14
_KERNELS = (np.ones(1), np.array([1.0, 2, 1]) / 4, np.array([1.0, 2, 3, 4, 3, 2, 1]) / 16)


class Bands:
    """A grid over log stimulus. `phase` shifts it by that fraction of a band."""

    def __init__(self, shape: Shape, phase: float = 0.0) -> None:
        x = shape.log_stimulus
        low = max(x[0], shape.reaches(0.05) - _MARGIN) - phase * BAND
        high = min(x[-1], shape.reaches(0.95) + _MARGIN)
        self.size = max(int((high - low) / BAND) + 1, _KERNELS[-1].size)
        self.edges = low + BAND * np.arange(self.size + 1)
        self._of_row: Ints = np.clip((x - low) // BAND, 0, self.size - 1).astype(np.int64)
        self.rows = np.bincount(self._of_row, minlength=self.size).astype(float)
        self._weights = [np.convolve(self.rows, kernel, "same") + 1e-9 for kernel in _KERNELS]

    def total(self, values: Floats) -> Floats:
        return np.bincount(self._of_row, values, self.size).astype(float)

    def mean(self, values: Floats, scale: int = 0) -> Floats:
        """Of one value a row, over one band or (by `scale`) three or seven."""
        return np.convolve(self.total(values), _KERNELS[scale], "same") / self._weights[scale]

    def largest(self, values: Floats) -> Floats:
        result = np.zeros(self.size)
        np.maximum.at(result, self._of_row, values)
        return result


def features(shape: Shape, bands: Bands) -> Floats:
    """Bands × statistics."""
    noise = _noise_at_level(shape)
    rise = np.diff(np.interp(bands.edges, shape.log_stimulus, shape.ranked))
    residual = _off_the_curve(shape.level, _reach(shape, 0.012))
    variance = [bands.mean(residual**2, scale) + _TINY**2 for scale in range(3)]
    columns = [
        *_setting(shape, bands, noise),
        *_slope_and_scatter(bands, rise, variance, noise),
        *_form_of_scatter(bands, residual, variance),
        *_drift(shape, bands, residual, variance),
        *_recurring_levels(shape, bands, noise, variance[1]),
        *_gaps(shape, bands, noise),
    ]
    return np.array(columns).T


def _noise_at_level(shape: Shape) -> Floats:
    """Amplifier noise, and the muscle's own, which grows with the response."""
    floor, top = shape.floor_noise_mv / shape.rise_mv, shape.top_noise_mv / shape.rise_mv
    floor = min(floor, 1.5 * top)  # a unit may still be alternating at the foot
    return np.sqrt(floor**2 + max(top**2 - floor**2, 0) * shape.ranked**2)


def _reach(shape: Shape, span: float) -> int:
    """Rows in `span` of log stimulus, but enough to fit a curve to."""
    return int(np.clip(round(span / shape.row_spacing), 2, len(shape) // 4))


def _off_the_curve(level: Floats, reach: int) -> Floats:
    """Each response less a parabola through those near it, scaled to a response's variance."""
    offsets = np.arange(-reach, reach + 1)
    kernel = 3 * reach**2 + 3 * reach - 1 - 5.0 * offsets**2  # Savitzky-Golay
    kernel /= kernel.sum()
    return (level - neighbourhoods(level, reach) @ kernel) / np.sqrt(1 - kernel[reach])


def _off_the_chord(shape: Shape) -> Floats:
    """The same from the line through its two neighbours: noisier, but blind to drift."""
    level, gaps = shape.level, np.diff(shape.log_stimulus) + 1e-6
    weight = gaps[1:] / (gaps[1:] + gaps[:-1])
    line = weight * level[:-2] + (1 - weight) * level[2:]
    inner = (level[1:-1] - line) / np.sqrt(1 + weight**2 + (1 - weight) ** 2)
    return np.concatenate([inner[:1], inner, inner[-1:]])


def _setting(shape: Shape, bands: Bands, noise: Floats) -> list[Floats]:
    """Where on the curve a band is, and how well it was recorded."""
    level = np.interp(bands.edges[1:] - BAND / 2, shape.log_stimulus, shape.ranked).clip(0, 1)
    return [
        np.log(bands.rows + 0.3),
        np.full(bands.size, np.log(shape.row_spacing)),
        np.log(level + 2e-3),
        np.log(1.002 - level),
        np.log(np.interp(bands.edges[1:], shape.log_stimulus, noise)),
    ]


def _slope_and_scatter(
    bands: Bands, rise: Floats, variance: list[Floats], noise: Floats
) -> list[Floats]:
    """With k like units in play the rise goes as k and the scatter as √k."""
    columns = []
    for scale, kernel in enumerate(_KERNELS):
        slope = np.convolve(rise, kernel, "same")
        noise_variance = bands.mean(noise**2, scale)
        excess = np.maximum(variance[scale] - noise_variance, noise_variance) + _TINY**2
        columns += [
            np.log(slope + _TINY),
            np.log(variance[scale]) / 2,
            np.log(slope**2 / excess + 0.03),
        ]
    return columns


def _form_of_scatter(bands: Bands, residual: Floats, variance: list[Floats]) -> list[Floats]:
    """One large unit gives two levels, and many give a bell."""
    sd, squared = np.sqrt(variance[1]), residual**2
    return [
        np.log(bands.mean(np.abs(residual), 1) / sd + 0.1),
        np.log(bands.largest(np.abs(residual)) / sd + 0.1),
        np.arcsinh(bands.mean(squared * residual) / variance[0] ** 1.5),
        np.log(bands.mean(squared**2, 1) / variance[1] ** 2 + 0.5),
    ]


def _drift(shape: Shape, bands: Bands, residual: Floats, variance: list[Floats]) -> list[Floats]:
    """Units fire afresh on each sweep, but drift carries over to the next and bends the curve."""
    sd = np.sqrt(variance[1])
    chord = _off_the_chord(shape) ** 2
    wide = _off_the_curve(shape.level, _reach(shape, 0.03)) ** 2
    trend = np.interp(bands.edges, shape.log_stimulus, shape.level - residual)
    return [
        np.log(bands.mean(chord, 1) / variance[1] + 0.1),
        np.log(bands.mean(wide, 1) / variance[1] + 0.1),
        np.arcsinh(np.diff(trend) / sd),
        np.log(bands.mean(np.abs(np.gradient(shape.level)) ** 0.5) ** 2 / sd + 0.02),
    ]


def _recurring_levels(shape: Shape, bands: Bands, noise: Floats, variance: Floats) -> list[Floats]:
    """How closely other responses nearby repeat each one: few units allow few levels."""
    distance = np.sort(np.abs(neighbourhoods(shape.level, _NEAR_ROWS) - shape.level[:, None]))
    log_sd = np.log(variance) / 2
    columns = [bands.mean(np.log(distance[:, k] + noise / 4)) - log_sd for k in (1, 2, 4, 7, 12)]
    for width in (1.5, 4.0, 12.0):
        alike = np.count_nonzero(distance <= width * noise[:, None], axis=1)
        columns.append(np.log(bands.mean(1 / alike) + 0.02))  # levels for each row
    # A band's own closest pairs show its noise, where the ends of the scan do not.
    columns.append(np.log(bands.mean(np.sqrt(distance[:, 1] / noise)) + 0.1))
    columns.append(np.log1p(bands.largest(distance[:, 1] / noise)))
    return columns


def _gaps(shape: Shape, bands: Bands, noise: Floats) -> list[Floats]:
    """Amplitudes that never occur lie between the levels."""
    gaps = np.diff(shape.ranked, prepend=shape.ranked[0])
    total = bands.total(gaps) + _TINY
    return [
        np.log(bands.largest(gaps) / total + 0.05),
        np.log(bands.total(gaps**2) / total**2 + 0.02),
        np.log(bands.largest(gaps / noise) + 0.3),
        *(
            np.log1p(bands.total((gaps > width * noise).astype(float)))
            for width in (0.7, 1.5, 4.0, 12.0)
        ),
    ]
