"""The simulated patient: nerve, muscle and electrodes, answering one pulse at a time.

Time passes by half a second with each sweep and never by the clock, so the same options and the
same pulses give the same sweeps.
"""

import numpy as np

from mamucs.arrays import Bools, Floats, Ints
from sim_hardware import firing
from sim_hardware.amplifier import SURFACE_BAND_HZ, Interference, band_pass, noise
from sim_hardware.muscle import build_muscle
from sim_hardware.nerve import PER_MA, Nerve
from sim_hardware.options import Options, chosen
from sim_hardware.potentials import surface_potentials_uv
from sim_hardware.seeds import Wander, draw, stream
from sim_hardware.visit import Visit

RATE_HZ = 15_000.0  # other rates are interpolated from this one
_UNIT_SAMPLES = 1050
_FADE_SAMPLES = 150

_PLATEAU_NOISE = 0.0017  # the median of 54 healthy scans; `variability` spans their range
_JIGGLE = 0.005  # assumed: SD of a healthy unit's size from one firing to the next
# Assumed: through the skin, denervated fibres are too small to tell apart, and add only a hiss.
_FIBRILLATION_UV, _FIBRILLATION_BAND_HZ = 0.5, (30.0, 250.0)
_SITE_DELAY_SAMPLES = 5  # each site is about 2 cm further up the nerve
_FURTHEST_SITE = 10


class Patient:
    """`thresholds`, `spreads` and `unit_waveforms_uv` are the truth, in the same order."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.muscle = build_muscle(options)
        rng = stream(options.seed, "visit", options.placement)
        self.drift = chosen(options.drift, draw(rng, (0.5, 1, 2.5)))
        self.variability = chosen(options.variability, draw(rng, (0.53, 1, 2.76)))
        self.tension = chosen(options.tension, draw(rng, (0.01, 0.03, 0.1)))
        self.polarity = chosen(options.polarity, str(rng.choice(["positive", "negative"])))
        self.interference = Interference(options)
        self.visit = Visit(options)
        self._nerve = Nerve(self.muscle, self.drift, self.visit)

        raw = surface_potentials_uv(self.muscle, RATE_HZ, _UNIT_SAMPLES)
        raw *= 1 if self.polarity == "negative" else -1
        fade = np.minimum(np.arange(_UNIT_SAMPLES)[::-1] / _FADE_SAMPLES, 1)
        self._waves = band_pass(raw, RATE_HZ, SURFACE_BAND_HZ) * fade
        jumpers = np.flatnonzero(self._nerve.jumps_ms)
        late = band_pass(raw[jumpers], RATE_HZ, SURFACE_BAND_HZ, self._nerve.jumps_ms[jumpers])
        self._jumps = dict(zip(jumpers, late * fade - self._waves[jumpers], strict=True))
        self._compact_waves = self._waves.astype(np.float32)  # halves the time of a sweep's sum

        self._rng = rng
        self._slow_gain, self._fast_gain = Wander(rng, 600), Wander(rng, 20)
        self._burst_effort = 0.0
        self._site_delay = 0

    @property
    def true_count(self) -> int:
        return len(self.muscle.units)

    @property
    def thresholds(self) -> Floats:
        """In the rig's unit, at its usual pulse width (200 µs for mA, 50 µs for V)."""
        return self._nerve.thresholds

    @property
    def spreads(self) -> Floats:
        """The SD of each threshold from pulse to pulse, as a share of it."""
        return self._nerve.spreads

    def unit_waveforms_uv(self, rate_hz: float, n_after: int) -> Floats:
        """Units × samples from the pulse, as recorded but free of noise."""
        times = np.arange(n_after) * RATE_HZ / rate_hz - self._site_delay
        waves = [np.interp(times, np.arange(_UNIT_SAMPLES), wave) for wave in self._waves]
        return np.reshape(waves, (self.true_count, n_after))

    def move_electrode(self, site: int) -> None:
        """Stimulate elsewhere on the nerve: other axons come first. Site 0 is the first place."""
        self._nerve.move_electrode(site)
        self._site_delay = _SITE_DELAY_SAMPLES * min(site, _FURTHEST_SITE)

    def respond(
        self, amplitude: float, width_us: float, rate_hz: float, n_before: int, n_after: int
    ) -> Floats:
        """One sweep in µV, before clipping and quantising, with the pulse at `n_before`."""
        scale = RATE_HZ / rate_hz
        pulse = int(np.ceil(n_before * scale))
        trace = np.zeros(pulse + int(np.ceil(n_after * scale)) + 1)
        fired, late = self._nerve.fire(abs(amplitude), width_us)
        firing.add_at(trace, pulse + self._site_delay, self._m_wave(fired, late))
        for unit, seconds in self._f_waves(np.flatnonzero(fired)):
            firing.add_at(trace, pulse + int(seconds * RATE_HZ), self._waves[unit])
        for unit, seconds in self._unprompted((len(trace) + _UNIT_SAMPLES) / RATE_HZ):
            firing.add_at(trace, int(seconds * RATE_HZ) - _UNIT_SAMPLES, self._waves[unit])
        trace *= self._gain()
        if self.muscle.disease.fibrillations:
            hiss = noise(self._rng, RATE_HZ, len(trace), _FIBRILLATION_BAND_HZ)
            trace += _FIBRILLATION_UV * self.muscle.disease.fibrillations**0.5 * hiss
        current_ma = amplitude / PER_MA[self.options.stimulus_unit]
        firing.add_at(trace, pulse, self.interference.artifact_uv(current_ma, width_us, RATE_HZ))
        trace = np.interp(
            pulse + np.arange(-n_before, n_after) * scale, np.arange(len(trace)), trace
        )
        return trace + self.interference.background_uv(rate_hz, n_before + n_after)

    def _m_wave(self, fired: Bools, late: Bools) -> Floats:
        jiggle = _JIGGLE * self.variability + self.muscle.disease.jiggle
        sizes = fired * (1 + jiggle * self._rng.normal(size=len(fired)))
        wave = (sizes.astype(np.float32) @ self._compact_waves).astype(np.float64)
        for unit in np.flatnonzero(late):
            wave += self._jumps[unit]
        return wave

    def _f_waves(self, fired: Ints) -> list[firing.Firing]:
        """A few of the fired neurons backfire."""
        anatomy = self.muscle.anatomy
        backfired = fired[self._rng.random(len(fired)) < self.options.f_waves]
        loop_ms = (anatomy.f_wave_ms - anatomy.latency_ms) * (1 + self.muscle.disease.slowing / 2)
        return [(unit, loop_ms * self._rng.uniform(1, 1.12) / 1000) for unit in backfired]

    def _unprompted(self, seconds: float) -> list[firing.Firing]:
        """Fasciculations, bursts of effort, and from a tension of 0.5 up a steady effort too."""
        rng = self._rng
        if rng.random() < (0.5 if self._burst_effort else 0.15 * self.tension):
            self._burst_effort = self._burst_effort or draw(rng, (1.15, 1.5, 2.5))
        else:
            self._burst_effort = 0.0
        effort = max(self._burst_effort, 0.75 + self.tension / 2)
        firings = firing.fasciculations(rng, self.muscle, seconds)
        if effort > 1:
            firings += firing.voluntary(rng, self.muscle, effort, seconds)
        return firings

    def _gain(self) -> float:
        """The muscle shifts under the electrode: slowly, from sweep to sweep, and with a jolt."""
        rng = self._rng
        change = self.drift * (0.018 * self._slow_gain.step() + 0.002 * self._fast_gain.step())
        change += _PLATEAU_NOISE * self.variability * rng.normal()
        if rng.random() < self.options.outliers:
            change += rng.normal(0, 0.03)
        return float(np.exp(change))
