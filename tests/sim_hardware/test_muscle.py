"""Muscles by age and condition, and the potentials of their units."""

from itertools import pairwise

import numpy as np
import pytest

from sim_hardware import CONDITIONS, MUSCLES, SIZE_FAMILIES, THRESHOLD_FAMILIES
from sim_hardware.anatomy import ageing
from sim_hardware.electrodes import concentric
from sim_hardware.families import relative_sizes, threshold_scores
from sim_hardware.fibres import LineSource, potential_uv
from sim_hardware.muscle import build_muscle
from sim_hardware.needle import needle_potentials_uv
from sim_hardware.options import Options
from sim_hardware.potentials import needle_in, needle_potential_uv, surface_potentials_uv


def muscle(**options):
    return build_muscle(Options(**options))


def surface(**options):
    """Units × samples at 5 kHz, with the main phase positive."""
    return -surface_potentials_uv(muscle(**options), 5000, 200)


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("units", [0, 1, 5, 400])
def test_units_is_exact(condition, units):
    assert len(muscle(units=units, condition=condition, age=70).units) == units


@pytest.mark.parametrize("name", MUSCLES)
def test_every_fibre_lies_in_its_territory_and_under_the_surface(name):
    for unit in muscle(muscle=name, condition="post-polio", severity=0.9).units:
        fibres = unit.fibres()
        away = np.hypot(fibres.x_mm - unit.x_mm, fibres.depth_mm - unit.depth_mm)
        assert away.max() <= unit.radius_mm
        assert min(fibres.depth_mm.min(), fibres.proximal_mm.min(), fibres.distal_mm.min()) > 0
        assert unit.fibres(12).count.sum() == pytest.approx(len(fibres))


def test_the_small_units_are_slow_and_hold_their_share_of_the_fibres():
    units = muscle(muscle="tibialis-anterior").units
    slow, fast = ([u.fibre_count for u in units if u.fast is kind] for kind in (False, True))
    assert max(slow) <= min(fast)
    assert sum(slow) / sum(slow + fast) == pytest.approx(0.76, abs=0.01)


def test_the_end_plate_zone_is_oblique():
    unit = max(muscle(muscle="biceps").units, key=lambda u: abs(u.endplate_slope) * u.radius_mm)
    fibres = unit.fibres()
    slope = np.polyfit(fibres.x_mm, fibres.endplate_mm, 1)[0]
    assert abs(slope) > 0.2
    assert slope == pytest.approx(unit.endplate_slope, abs=0.05)


def test_units_are_not_one_shape_rescaled():
    waves = surface()
    strengths = np.linalg.svd(waves / np.linalg.norm(waves, axis=1)[:, None], compute_uv=False)
    assert strengths[0] ** 2 < 0.9 * np.sum(strengths**2)
    assert np.sum(strengths > 0.03 * strengths[0]) >= 6
    peaks = waves.max(axis=1)
    assert np.median(peaks) < 0.9 * peaks.mean()


def test_bundles_stand_for_every_fibre():
    bundled, every = surface(units=40), surface(units=40, bundles=100_000)
    assert np.ptp(bundled.sum(0) - every.sum(0)) < 0.08 * np.ptp(every.sum(0))
    assert np.median(np.abs(bundled.max(1) / every.max(1) - 1)) < 0.08


def test_bundling_far_fibres_keeps_a_needle_potential():
    biceps = muscle(muscle="biceps")
    errors = []
    for unit in biceps.units[::20]:
        needle = needle_in(biceps, unit)
        exact = potential_uv(unit.fibres(), concentric(needle), LineSource(), 20_000, 500)
        quick = needle_potential_uv(biceps, unit, needle, 20_000, 500)
        errors.append(np.abs(quick - exact).max() / np.ptp(exact))
    assert max(errors) < 0.1


def test_a_subject_can_be_followed_as_als_advances():
    stages = [muscle(condition="als", severity=severity) for severity in (0, 0.3, 0.6, 0.9)]
    assert stages[0].units == muscle().units
    for earlier, later in pairwise(stages):
        before = {unit.number: unit for unit in earlier.units}
        assert len(later.units) < len(earlier.units)
        for unit in later.units:
            assert unit.x_mm == pytest.approx(before[unit.number].x_mm, abs=0.5)
            assert unit.fibre_count > before[unit.number].fibre_count


def test_the_maximal_response_falls_with_loss_unless_survivors_make_it_up():
    whole = surface().sum(0).max()
    bare, adopted = (surface(units=44, reinnervation=share).sum(0).max() for share in (0, 1))
    assert 0.15 < bare / whole < 0.3
    assert 0.65 < adopted / whole < 1.1


@pytest.mark.parametrize(
    ("options", "count", "size"),
    [
        ({"condition": "als"}, (0.3, 0.35), (1.5, 2.5)),
        ({"condition": "post-polio"}, (0.3, 0.35), (2, 4)),
        ({"condition": "myopathy"}, (1, 1), (0.25, 0.55)),
        ({"age": 80}, (0.39, 0.41), (1.05, 1.6)),
    ],
)
def test_count_and_size_against_the_same_subject_in_health(options, count, size):
    healthy, changed = surface(), surface(**options)
    assert count[0] <= len(changed) / len(healthy) <= count[1]
    assert size[0] <= changed.max(1).mean() / healthy.max(1).mean() <= size[1]


def test_demyelination_delays_and_disperses():
    healthy, slowed = surface(), surface(condition="demyelinating")
    assert slowed.sum(0).argmax() > 1.4 * healthy.sum(0).argmax()
    assert slowed.argmax(1).std() > 1.5 * healthy.argmax(1).std()


def test_ahads_ageing_curve():
    assert [ageing(age) for age in (10, 20, 80)] == [0, 0, 1]
    assert ageing(50) == pytest.approx(1 - (0.713 - 0.155) / 0.852, abs=0.002)


def test_an_old_cmap_is_smaller_and_slower():
    young, old = (surface(muscle="biceps", age=age).sum(0) for age in (20, 80))
    assert old.max() < 0.7 * young.max()
    assert np.abs(old).sum() < np.abs(young).sum()
    assert np.diff(old).std() / old.std() < np.diff(young).std() / young.std()


def test_needle_potentials_are_small_in_myopathy_and_large_in_als():
    myopathy, healthy, als = (
        np.median(np.ptp(needle_potentials_uv({"condition": name, "severity": 0.8}), axis=1))
        for name in ("myopathy", "healthy", "als")
    )
    assert myopathy < 1000 < healthy < 5000
    assert als > 1.3 * healthy


@pytest.mark.parametrize("family", SIZE_FAMILIES)
def test_size_families_are_positive_and_varied(family):
    sizes = relative_sizes(family, 2000, np.random.default_rng(0))
    assert sizes.min() > 0
    assert sizes.mean() == pytest.approx(1)
    assert 0.35 < sizes.std() < 1.3


@pytest.mark.parametrize("family", THRESHOLD_FAMILIES)
def test_threshold_families_keep_the_scale_and_order_by_size_as_named(family):
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(size=3000)
    scores = threshold_scores(family, rng.normal(size=3000), sizes, rng)
    assert np.diff(np.percentile(scores, (16, 84)))[0] / 2 == pytest.approx(1, abs=0.25)
    expected = {"large-first": -0.5, "small-first": 0.5, "long-foot": 0.1}.get(family, 0)
    assert np.corrcoef(scores, np.log(sizes))[0, 1] == pytest.approx(expected, abs=0.08)
