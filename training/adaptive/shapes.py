"""Unit waveforms of several families, none of them shared with the simulator."""

import numpy as np

from mamucs.arrays import Floats

FAMILIES = ("line", "wavelet", "alike")
RATE_HZ = 5000.0
SAMPLES = 256  # from the pulse


def unit_spectra(rng: np.random.Generator, family: str, n: int) -> Floats:
    """Units × frequencies, band-passed, each with a peak of 1."""
    times_ms = np.arange(SAMPLES) * 1000 / RATE_HZ
    if family == "line":
        shapes = _line_sources(rng, n, times_ms)
    else:
        variety = rng.uniform(0.05, 0.3) if family == "alike" else rng.uniform(0.4, 1.3)
        shapes = _wavelets(rng, n, times_ms, variety)
    turn = 1j * np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ)
    spectra = np.fft.rfft(shapes) * turn / (turn + rng.uniform(2, 20)) / (1 + turn / 1000) ** 2
    return spectra / np.abs(np.fft.irfft(spectra)).max(axis=1, keepdims=True)


def _wavelets(rng: np.random.Generator, n: int, times_ms: Floats, variety: float) -> Floats:
    def draw(sd: float) -> Floats:
        return rng.normal(0, sd * variety, (n, 1))

    width_ms = rng.uniform(1.2, 2.6)
    u = times_ms - 4 - 2.2 * width_ms - draw(rng.uniform(0.2, 0.45) * width_ms)
    u /= width_ms * np.exp(draw(0.2))
    u = np.where(u > 0, u / (rng.uniform(1, 1.5) * np.exp(draw(0.15))), u)
    ripple = rng.uniform(0, 1)
    weights = [draw(0.2), -1, draw(0.25) + rng.normal(0, 0.1)]
    weights += [ripple * draw(0.08), ripple * draw(0.03), ripple * draw(0.008)]
    terms = np.polynomial.hermite_e.hermevander(u, 5)
    return np.exp(-(u**2) / 2) * sum(w * terms[..., i] for i, w in enumerate(weights))


def _line_sources(rng: np.random.Generator, n: int, times_ms: Floats) -> Floats:
    """Two waves run from the end plate to the tendons, under one electrode or between two."""
    variety = rng.uniform(0.25, 1.2)
    depth_mm = rng.uniform(2, 6) + rng.uniform(3, 12) * min(1, 1.5 * variety) * rng.random((n, 1))
    plate_mm = rng.uniform(0, 8) + rng.normal(0, 3 * variety, (n, 1))
    speed = rng.uniform(3.2, 4.6) * np.exp(rng.normal(0, 0.1 * variety, (n, 1)))
    half_mm = rng.uniform(18, 55) * np.exp(rng.normal(0, 0.1 * variety, (n, 1)))
    latency_ms = rng.uniform(3.2, 4.5) + rng.gamma(4, rng.uniform(0.1, 0.3) * variety, (n, 1))
    along_mm = speed * times_ms
    running = np.clip((half_mm - along_mm) / (speed * 1000 / RATE_HZ), 0, 1)

    def field(at_mm: Floats) -> Floats:
        squares = [5.2 * depth_mm**2 + (along_mm + side * at_mm) ** 2 for side in (1, -1)]
        return sum((along_mm + s * at_mm) / r**1.5 for s, r in zip((1, -1), squares, strict=True))

    lead = field(plate_mm) - rng.integers(2) * field(plate_mm + rng.uniform(20, 60))
    front = along_mm / rng.uniform(0.6, 1.3)
    wave = (3 * front**2 - front**3) * np.exp(-front)
    wave[:, 1:] -= wave.sum(axis=1, keepdims=True) * wave[:, 1:] ** 2 / (wave**2).sum(1)[:, None]
    omega = 2 * np.pi * np.fft.rfftfreq(SAMPLES, 1000 / RATE_HZ)
    blur_ms = rng.uniform(0.15, 0.7) * np.exp(rng.normal(0, 0.25, (n, 1)))
    timing = np.exp(-1j * omega * latency_ms - (omega * blur_ms) ** 2 / 2)
    return np.fft.irfft(np.fft.rfft(lead * running) * np.fft.rfft(wave) * timing)
