"""A quick patient, drawn from ranges wider than any one muscle, rig or model should need."""

import numpy as np

from mamucs.arrays import Floats
from training.adaptive.shapes import FAMILIES, RATE_HZ, SAMPLES, unit_spectra

_WINDOW = slice(15, 125)  # 3 to 25 ms
_LONGEST_EXAM = 5200
_HZ = np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ)
_TIMES_MS = (np.arange(SAMPLES) * 1000 / RATE_HZ)[_WINDOW]


class Patient:
    """Answers stimuli with response windows, as they are after offset and mains are removed."""

    def __init__(self, seed: int, units: int) -> None:
        self._rng = rng = np.random.default_rng([seed, units])
        self.given = 0
        self.family = str(rng.choice(FAMILIES, p=(0.5, 0.42, 0.08)))
        self.sizes_uv = self._sizes(units)
        spectra = unit_spectra(rng, self.family, units) * self.sizes_uv[:, None]
        spectra *= rng.choice((-1, 1))
        self.waves_uv = _window(spectra)
        self._slopes = _window(spectra * 2j * np.pi * _HZ / 1000)
        self.levels = np.log(self._between(6, 22)) + self._between(0.09, 0.24) * self._ranks(units)
        self.spread = 0.018 * np.exp(rng.normal(0, 0.09 if rng.random() < 0.85 else 0.25))
        unevenness = rng.uniform(0, 0.3)
        self.spreads = self.spread * np.exp(rng.normal(-(unevenness**2) / 2, unevenness, units))
        self._draw_latency_jumps(spectra)
        self._draw_nuisance()

    def respond(self, stimulus: Floats) -> Floats:
        """Sweeps × samples, for stimuli given in this order."""
        rng, n = self._rng, stimulus.size
        now = slice(self.given, self.given + n)
        self.given += n
        level = np.log(stimulus) + self._excitability[now]
        margin = level[:, None] - self.levels - self._own_drift * self._own_course[now, None]
        fired = margin > self.spreads * rng.normal(size=margin.shape)
        jumped = (rng.random(margin.shape) < self._jump_chance) & (margin < self._jump_below)
        jumped |= margin > self._jump_above + self.spreads * rng.normal(size=margin.shape)
        sizes = fired * (1 + self.unit_jitter * rng.normal(size=margin.shape))
        early_ms = self._latency_ms[now, None] + self.jitter_ms * rng.normal(size=margin.shape)
        early_ms -= self._lag_ms * np.exp(-np.maximum(margin, 0) / 0.1)
        response = sizes @ self.waves_uv + (fired * early_ms) @ self._slopes
        response += (fired & jumped) @ self._jumps_uv
        return response * self._gain[now, None] + self._background(stimulus)

    @property
    def mean_levels(self) -> Floats:
        """The log thresholds, averaged over the drift of the exam so far."""
        return self.levels - self._excitability[: self.given].mean()

    def quiet_uv(self, n: int) -> Floats:
        return self._noise(n)

    def _between(self, low: float, high: float) -> float:
        return float(np.exp(self._rng.uniform(np.log(low), np.log(high))))

    def _sometimes(self, chance: float, low: float, high: float) -> float:
        return self._between(low, high) * (self._rng.random() < chance)

    def _sizes(self, n: int) -> Floats:
        rng = self._rng
        kind = rng.choice(4, p=(0.4, 0.27, 0.25, 0.08))
        if kind == 0:
            sizes = rng.lognormal(0, rng.uniform(0.4, 1.05), n)
        elif kind == 1:
            sizes = rng.gamma(max(1, self._between(0.5, 3)), 1, n) + self._between(0.03, 0.5)
        elif kind == 2:
            sizes = self._between(8, 100) ** rng.random(n)
        else:
            sizes = rng.uniform(rng.uniform(0.1, 0.5), 1, n)
        if rng.random() < 0.4:  # smaller with depth
            sizes *= self._between(1.5, 4) ** rng.random(n)
        if rng.random() < 0.15:  # some survivors have adopted many fibres
            sizes *= np.where(rng.random(n) < rng.uniform(0.05, 0.3), rng.uniform(2, 4), 1)
        enlarged = max(1, 150 / n) ** rng.uniform(0, 0.9)
        mean_uv = min(self._between(30, 140) * enlarged, 22_000 / n)
        return sizes * mean_uv / sizes.mean()

    def _ranks(self, n: int) -> Floats:
        """Thresholds, in SDs. In some nerves the large units come first, in some last."""
        rng = self._rng
        kind = rng.choice(4, p=(0.5, 0.25, 0.15, 0.1))
        ranks = rng.normal(size=n)
        if kind == 1:
            centres = rng.normal(0, 0.6, rng.integers(2, 4))
            centres += np.linspace(-0.7, 0.7, centres.size)
            ranks = rng.choice(centres, n, p=rng.dirichlet(np.full(centres.size, 4))) + ranks / 2
        elif kind == 2:
            ranks = rng.choice((-1, -1, 1)) * (rng.gamma(5, 1, n) - 5) / np.sqrt(5)
        elif kind == 3:
            ranks = rng.uniform(-1.7, 1.7, n)
        link = rng.normal(-0.1, 0.3) * (rng.random() < 0.35)
        log_sizes = np.log(self.sizes_uv)
        by_size = (log_sizes - log_sizes.mean()) / max(log_sizes.std(), 0.1)
        return np.clip((ranks + link * by_size) / np.hypot(1, link), -4, 4)

    def _draw_latency_jumps(self, spectra: Floats) -> None:
        """Some axons fire from another node: at random, or once the stimulus is strong enough."""
        rng, n = self._rng, len(spectra)
        self.jumpers = rng.random(n) < self._sometimes(0.75, 0.04, 0.3)
        self.jumps_at_random = rng.random() < 0.65
        self._jump_below = rng.uniform(0.04, 0.2) if rng.random() < 0.4 else np.inf
        jump_ms = rng.choice((-1, 1)) * rng.uniform(0.02, 0.2, (n, 1)) * self.jumpers[:, None]
        self._jumps_uv = _window(spectra * (np.exp(2j * np.pi * _HZ * jump_ms / 1000) - 1))
        self._jump_chance = rng.uniform(0.1, 0.5, n) * self._between(0.2, 1) * self.jumps_at_random
        self._jump_above = np.inf if self.jumps_at_random else rng.uniform(0.02, 0.3, n)

    def _wander(self, sd: float, memories: tuple[int, int] = (40, 1000)) -> Floats:
        """A trend, or a wander with a memory of tens to hundreds of sweeps."""
        rng = self._rng
        if rng.random() < 0.25:
            return sd * rng.normal() * np.sin(np.arange(_LONGEST_EXAM) / 500) * 3
        memory = self._between(*memories)
        turn = 2j * np.pi * np.fft.rfftfreq(_LONGEST_EXAM)
        course = np.fft.irfft(np.fft.rfft(rng.normal(size=_LONGEST_EXAM)) / (1 + turn * memory))
        return sd * (course - course[0]) / course.std()

    def _draw_nuisance(self) -> None:
        rng = self._rng

        def white(sd: float) -> Floats:
            return rng.normal(0, sd, _LONGEST_EXAM)

        self.drift = self._sometimes(0.9, 0.001, 0.015)
        self.common_jitter = self._sometimes(0.25, 0.0005, 0.003)
        self._excitability = self._wander(self.drift) + white(self.common_jitter)
        self._excitability += self._wander(self._sometimes(0.35, 0.0007, 0.004), (3, 30))
        jolts = rng.random(_LONGEST_EXAM) < self._sometimes(0.35, 0.002, 0.015)
        self._excitability += jolts * white(0.04)
        self._own_drift = rng.normal(0, self._sometimes(0.25, 0.001, 0.006), self.levels.size)
        self._own_course = self._wander(1)
        self._gain = 1 + self._wander(self._sometimes(0.75, 0.002, 0.04), (200, 1500))
        self._gain += self._wander(self._sometimes(0.3, 0.001, 0.004), (3, 30))
        self._gain += np.roll(jolts, 7) * white(0.03)
        self._gain += white(self._sometimes(0.8, 0.0007, 0.005))
        self._latency_ms = self._wander(self._sometimes(0.3, 0.003, 0.03))
        self._latency_ms += white(self._sometimes(0.3, 0.002, 0.015))
        self.unit_jitter = self._sometimes(0.4, 0.003, 0.03)
        self.jitter_ms = self._sometimes(0.35, 0.003, 0.03)
        self._lag_ms = self._sometimes(0.15, 0.02, 0.1)
        self.noise_uv = self._between(1, 6) if rng.random() < 0.8 else self._between(6, 16)
        colour = 1 / np.hypot(1, (_HZ / self._between(500, 3000)) ** 2)
        colour *= np.hypot(1, np.sqrt(self._sometimes(0.4, 20, 200) / np.maximum(_HZ, 10)))
        self._colour = colour / np.sqrt((colour**2).mean())
        self._mains_uv = self.noise_uv * self._sometimes(0.7, 0.1, 1)
        self._mains_hz = rng.choice((50, 60))
        decay = np.exp(-(_TIMES_MS - 3) / self._between(0.4, 4)) - rng.uniform(0, 0.1)
        self._artifact_uv = rng.choice((-1, 1)) * self._sometimes(0.85, 0.1, 8) * decay
        self._artifact_jitter = self._sometimes(0.4, 0.005, 0.05)
        self._bursts = self._sometimes(0.6, 0.003, 0.04)

    def _noise(self, n: int) -> Floats:
        white = np.fft.rfft(self._rng.normal(0, self.noise_uv, (n, SAMPLES)))
        return np.fft.irfft(white * self._colour)

    def _background(self, stimulus: Floats) -> Floats:
        rng, n = self._rng, stimulus.size
        phase = 2 * np.pi * (self._mains_hz * _TIMES_MS / 1000 + rng.random((n, 1)))
        total = self._noise(n)[:, _WINDOW] + self._mains_uv * np.sin(phase)
        total += np.outer(stimulus * rng.normal(1, self._artifact_jitter, n), self._artifact_uv)
        for row in np.flatnonzero(rng.random(n) < self._bursts):
            total[row] += np.roll(rng.choice(self.waves_uv), rng.integers(_TIMES_MS.size))
        return total


def _window(spectra: Floats) -> Floats:
    return np.fft.irfft(spectra)[:, _WINDOW]
