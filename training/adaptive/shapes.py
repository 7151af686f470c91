"""Unit waveforms of several families, none of them shared with the simulator."""

import numpy as np

from mamucs.arrays import Floats
from training.adaptive.draws import Draws, between, sometimes

RATE_HZ = 5000.0
SAMPLES = 256  # from the pulse
HZ = np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ)

_TIMES_MS = np.arange(SAMPLES) * 1000 / RATE_HZ


def unit_spectra(rng: np.random.Generator, draws: Draws, n: int) -> Floats:
    """Units × frequencies, band-passed, each with a peak of 1. `rng` is the muscle's own.

    They run from nearly one shape to shapes so unlike that half their peak is lost in summing.
    """
    variety = between(rng, 0.1, 0.4) if rng.random() < 0.1 else between(rng, 0.4, 2.2)
    family = _line_sources if rng.random() < 0.55 else _wavelets
    spectra = np.fft.rfft(family(rng, draws, n, variety))
    late = draws.normal(n, 1)
    late = np.exp(0.5 * late) / 0.6 - 1 if rng.random() < 0.6 else late + 1
    latency_sd_ms = min(between(rng, 0.15, 0.7) * variety, 1.5) + sometimes(rng, 0.12, 0.4, 1.6)
    spectra = spectra * np.exp(-2j * np.pi * HZ * np.minimum(latency_sd_ms * late, 7) / 1000)
    spectra = _textured(spectra, draws, sometimes(rng, 0.5, 0.03, 0.35), between(rng, 150, 500))
    turn = 1j * HZ
    spectra *= turn / (turn + rng.uniform(2, 20)) / (1 + turn / between(rng, 1000, 4000)) ** 2
    return spectra / np.abs(np.fft.irfft(spectra)).max(axis=1, keepdims=True)


def _textured(spectra: Floats, draws: Draws, depth: float, up_to_hz: float) -> Floats:
    """With the turns and notches that a real unit has of its own."""
    shapes = np.fft.irfft(spectra)
    ripples = np.fft.rfft(draws.normal(*shapes.shape)) * np.exp(-((HZ / up_to_hz) ** 2))
    ripples = np.fft.irfft(ripples)
    envelope = np.fft.irfft(np.fft.rfft(shapes**2) * np.exp(-((HZ / 120) ** 2))).clip(0)
    return np.fft.rfft(shapes + depth * np.sqrt(envelope) * ripples / ripples.std())


def _wavelets(rng: np.random.Generator, draws: Draws, n: int, variety: float) -> Floats:
    def draw(sd: float) -> Floats:
        return sd * variety * draws.normal(n, 1)

    width_ms = rng.uniform(1.1, 3)
    u = _TIMES_MS - 4 - 2.2 * width_ms
    u = u / (width_ms * np.exp(draw(rng.uniform(0.05, 0.22))))
    u = np.where(u > 0, u / (rng.uniform(1, 1.6) * np.exp(draw(rng.uniform(0, 0.15)))), u)
    ripple, lopsided = rng.uniform(0, 1, 2) * (rng.random(2) < 0.7)
    weights = [lopsided * draw(0.25) + rng.normal(0, 0.3), -1, draw(0.22) + rng.normal(0, 0.15)]
    weights += [ripple * draw(0.08), ripple * draw(0.03), ripple * draw(0.008)]
    terms = np.polynomial.hermite_e.hermevander(u, 5)
    return np.exp(-(u**2) / 2) * sum(w * terms[..., i] for i, w in enumerate(weights))


def _line_sources(rng: np.random.Generator, draws: Draws, n: int, variety: float) -> Floats:
    """Two waves run from the end plate to the tendons, under one electrode or between two."""
    thickness_mm = rng.uniform(3, 14) * min(1, 1.5 * variety)
    depth_mm = rng.uniform(1.5, 6) + draws.uniform(0, thickness_mm, n, 1)
    plate_mm = draws.uniform(-7, 7) + rng.uniform(2, 5) * variety * draws.normal(n, 1)
    speed = rng.uniform(3.2, 4.8) * np.exp(0.1 * min(variety, 1.3) * draws.normal(n, 1))
    half_mm = rng.uniform(18, 55) * np.exp(0.1 * min(variety, 1.3) * draws.normal(n, 1))
    along_mm = speed * _TIMES_MS
    running = np.clip((half_mm - along_mm) / (speed * 1000 / RATE_HZ), 0, 1)

    def field(at_mm: Floats) -> Floats:
        squares = [5.2 * depth_mm**2 + (along_mm + side * at_mm) ** 2 for side in (1, -1)]
        return sum((along_mm + s * at_mm) / r**1.5 for s, r in zip((1, -1), squares, strict=True))

    lead = field(plate_mm) - rng.integers(2) * field(plate_mm + rng.uniform(20, 60))
    front = along_mm / between(rng, 0.6, 2)
    wave = (3 * front**2 - front**3) * np.exp(-front)
    wave[:, 1:] -= wave.sum(axis=1, keepdims=True) * wave[:, 1:] ** 2 / (wave**2).sum(1)[:, None]
    omega = 2 * np.pi * HZ / 1000
    blur_ms = rng.uniform(0.15, 0.7) * np.exp(0.25 * draws.normal(n, 1))
    timing = np.exp(-1j * omega * rng.uniform(3.3, 4.8) - (omega * blur_ms) ** 2 / 2)
    return np.fft.irfft(np.fft.rfft(lead * running) * np.fft.rfft(wave) * timing)
