"""The track smoother and the LOS verdict, on synthetic streets."""

import gc
import math
from dataclasses import replace

import numpy as np
import pytest

from receiver.config.navigation import NavigationConfig
from receiver.gnss.atmosphere import Klobuchar
from receiver.multipath.records import Path, PathKind, Status
from receiver.navigation.navigator import Navigator
from receiver.navigation.records import Use
from tests.navigation.synthetic import World, alter, delayed, fixes_of, navigate, observations_of


def alone(row, kind=PathKind.LOS, excess_m=0.0):
    return replace(row, paths=(Path(kind, excess_m, row.doppler_hz, 0.0, 1.0),))


def test_a_satellite_first_seen_through_an_echo_is_known_for_it(car, drive, orbits):
    prn = car.prns[4]
    spoiled = alter(drive, [prn], lambda s: alone(delayed(s, 18 * (s.time_s < 20))))
    results, _ = navigate(spoiled, nav=orbits)
    assert car.errors_m(fixes_of(results)).max() < 0.6
    for observation in observations_of(results, prn):
        row = observation.path_set
        if row.time_s > 20:
            assert (row.status, observation.use) == (Status.CLEAN, Use.USED)
            continue
        assert (row.status, row.paths[0].kind) == (Status.NLOS_ONLY, PathKind.NLOS)
        assert row.paths[0].excess_delay_m == pytest.approx(18, abs=1.5)
        assert row.sigma_m == pytest.approx(math.hypot(0.3, row.paths[0].excess_delay_m))


def test_a_close_echo_is_known_by_the_ripple_that_it_puts_on_the_strength(car, drive, orbits):
    def beating(row, ripple):
        swing = math.cos(2 * row.time_s)  # of a wall's echo about antiphase, where it pulls early
        spoiled = replace(delayed(row, swing - 3), cn0_dbhz=43.5 + ripple * swing)
        return spoiled if row.time_s < 24 else row

    def error_m(ripple):
        spoiled = alter(drive, car.prns[-2:], lambda row: beating(row, ripple))
        return np.median(car.errors_m(fixes_of(navigate(spoiled, nav=orbits)[0])))

    assert error_m(1.5) < error_m(0.0) / 2


def test_a_los_that_the_tracker_took_for_an_echo_is_restored(car, drive, orbits):
    def doubted(row):
        row = alone(row, PathKind.NLOS, 24.0)
        return replace(row, status=Status.NLOS_ONLY, sigma_m=math.hypot(0.3, 24))

    results, _ = navigate(alter(drive[:10], car.prns[:1], doubted), nav=orbits)
    for row in (o.path_set for o in observations_of(results, car.prns[0])):
        assert (row.status, row.paths[0].kind) == (Status.CLEAN, PathKind.LOS)
        assert (row.sigma_m, row.paths[0].excess_delay_m) == pytest.approx((0.3, 0))


def test_an_echo_at_the_delay_of_the_los_is_known_by_its_doppler(car, drive, orbits):
    def turned(row):
        return replace(delayed(row, 2), doppler_hz=row.doppler_hz + 30, carrier_slip=True)

    spoiled = alter(drive[:16], car.prns[3:4], lambda s: turned(s) if s.time_s > 10 else s)
    uses = [o.use for o in observations_of(navigate(spoiled, nav=orbits)[0], car.prns[3])]
    assert uses == [Use.USED] * 10 + [Use.NLOS_ONLY] * 6


def test_a_path_before_the_los_is_dropped(car, drive, orbits):
    def haunted(row):
        if not 5 < row.time_s < 6:
            return row
        ghost = Path(PathKind.LOS, 0.0, row.doppler_hz + 9, 0.0, 1.0)
        paths = (ghost, Path(PathKind.NLOS, 30.0, row.doppler_hz, 0.0, 10.0))
        row = replace(delayed(row, -30), doppler_hz=ghost.doppler_hz, cn0_dbhz=25.0)
        return replace(row, paths=paths, status=Status.SEPARATED)

    found, true = (
        observations_of(navigate(epochs, nav=orbits)[0], car.prns[0])[5]
        for epochs in (alter(drive[:12], car.prns[:1], haunted), drive[:12])
    )
    assert (found.status, found.n_paths) == (Status.CLEAN, 1)
    assert (
        found.pseudorange_m,
        found.doppler_hz,
        found.cn0_dbhz,
        found.residual_m,
    ) == pytest.approx((true.pseudorange_m, true.doppler_hz, 45, true.residual_m), abs=0.1)


def test_a_satellite_with_no_ephemeris_is_judged_by_its_own_earlier_level(car, drive, orbits):
    def unknown(row):
        is_blocked = row.time_s < 6 or 12 < row.time_s < 20
        row = replace(
            delayed(row, 22 * is_blocked), prn=32, bits=None, cn0_dbhz=45 - 6 * is_blocked
        )
        return alone(row)

    results, _ = navigate(alter(drive, car.prns[2:3], unknown), nav=orbits)
    for observation in observations_of(results, 32):
        row = observation.path_set
        assert observation.use is Use.NO_EPHEMERIS
        assert (row.status is Status.NLOS_ONLY) == (row.cn0_dbhz < 45)
        assert row.paths[0].excess_delay_m == pytest.approx(22 * (row.cn0_dbhz < 45), abs=2)


def test_glimpses_of_the_los_outweigh_steady_echoes_that_fit_another_place(car, drive, orbits):
    """Most satellites are late for most of the time, and by just what a shift would make them."""
    elsewhere = replace(car, place=(*car.place[:2], car.place[2] + 40))
    late_m = elsewhere._delays_m(0)[0] - car._delays_m(0)[0]
    late_m = dict(zip(car.prns, late_m - late_m.min(), strict=True))

    def shadowed(row):
        sees_los = (int(row.time_s) + 3 * car.prns.index(row.prn)) % 12 < 3
        return delayed(row, 0 if sees_los else late_m[row.prn])

    results, _ = navigate(alter(drive, car.prns, shadowed), nav=orbits)
    assert car.errors_m(fixes_of(results)).max() < 2


@pytest.mark.parametrize("n_left", [0, 3])
def test_a_stretch_with_too_few_satellites_is_bridged_and_marked(car, drive, orbits, n_left):
    def hidden(row):
        return None if 10 < row.time_s < 18 else replace(row, arc=int(row.time_s > 10))

    spoiled = alter(drive, car.prns[n_left:], hidden)
    results, warnings = navigate(spoiled, nav=orbits)
    for solution in ("frft", "conventional"):
        fixes = fixes_of(results, solution)
        assert [fix.bridged for fix in fixes] == [10 < epoch.time_s < 18 for epoch in drive]
        assert car.errors_m(fixes).max() < 1.5
        assert math.hypot(*fixes[14].sigma_enu_m) > math.hypot(*fixes[5].sigma_enu_m)
    assert "8 of 24 fixes had fewer than four" in warnings
    assert len(fixes_of(navigate(spoiled, nav=orbits, smoothing_s=0)[0])) == 16


def test_with_no_smoothing_an_epoch_does_not_depend_on_the_others(car, drive, orbits):
    spoiled = alter(drive[:9], car.prns[:3], lambda s: delayed(s, 1.0 * (s.time_s < 8)))
    first, second = (
        fixes_of(navigate(e, nav=orbits, smoothing_s=0)[0]) for e in (drive[:9], spoiled)
    )
    assert math.dist(first[-1].ecef_m, second[-1].ecef_m) < 0.01
    assert math.dist(first[-2].ecef_m, second[-2].ecef_m) > 0.5


def test_the_sigma_grows_as_the_satellites_that_check_a_fix_grow_fewer(car, drive, orbits):
    def sigma_m(count):
        results, _ = navigate(alter(drive[:3], car.prns[count:], lambda s: None), nav=orbits)
        fix = fixes_of(results)[0]
        return math.hypot(*fix.sigma_enu_m[:2]) / fix.dop.horizontal

    assert sigma_m(9) < 2
    assert sigma_m(4) > 4 * sigma_m(9)


def test_the_sigma_covers_an_ionosphere_that_had_to_be_guessed(tmp_path):
    stormy = World(ionosphere=Klobuchar((3e-8, 0, 0, 0), (1e5, 0, 0, 0)))
    nav = World(ionosphere=None).write_nav(tmp_path / "bare.rnx")
    results, warnings = navigate(stormy.epochs(8), nav=nav)
    assert "No ionosphere" in warnings
    for fix in fixes_of(results):
        assert 3 < abs(fix.height_m - stormy.place[2]) < 2 * fix.sigma_enu_m[2]


def test_memory_does_not_grow_with_the_run(tmp_path):
    world = World(n_satellites=5, cpi_s=2.0)
    config = NavigationConfig(nav=world.write_nav(tmp_path / "brdc.rnx"), smoothing_s=4, hold_s=0)
    navigator, counts = Navigator(config), []
    for n, epoch in enumerate(world.epochs(160)):
        navigator.push(epoch)
        if n in (39, 79):
            gc.collect()
            counts.append(
                sum(type(o).__name__ in ("Node", "PendingEpoch") for o in gc.get_objects())
            )
    assert 0 < counts[1] <= counts[0] + 8


def battered(epochs, rng):
    """Stretches with few or no satellites, wild and missing values, new arcs and breaks."""
    keep, segment, result = 1.0, 0, []
    for epoch in epochs:
        keep = rng.choice([keep, keep, 0, 0.3, 0.5, 1, 1])
        segment += rng.random() < 0.05
        rows = []
        for row in (row for row in epoch.satellites if rng.random() < keep):
            changes = [
                {"sigma_m": rng.choice([0, 1e4])},
                {"doppler_hz": row.doppler_hz + rng.normal(0, 500)},
                {"doppler_sigma_hz": rng.choice([0, math.inf, math.nan])},
                {"carrier_cycles": rng.choice([math.nan, 1e9])},
                {"cn0_dbhz": rng.choice([-20, 90])},
                {"status": Status.NLOS_ONLY},
                {"arc": int(rng.integers(99))},
                {"conventional": replace(row.conventional, code_phase_chips=math.nan)},
            ]
            row = replace(alone(row), **rng.choice(changes) if rng.random() < 0.3 else {})
            rows.append(delayed(row, rng.choice([0] * 12 + [30, -30, 400, 1e5])))
        result.append(replace(epoch, satellites=tuple(rows), segment=segment))
    return result


@pytest.mark.parametrize("seed", range(4))
def test_whatever_the_tracker_gives_every_epoch_comes_back_with_sound_fixes(drive, orbits, seed):
    rng = np.random.default_rng(seed)
    epochs = drive[:3] + battered(drive[3:], rng)
    navigator = Navigator(NavigationConfig(nav=orbits, smoothing_s=(20, 0, 2, 0.3)[seed % 4]))
    results = []
    for epoch in epochs:
        results += navigator.push(epoch)
        predicted = navigator.prediction.satellites if navigator.prediction else ()
        assert all(math.isfinite(los.code_phase_chips + los.sigma_m) for los in predicted)
    results += navigator.finish()
    assert [result.time_s for result in results] == [epoch.time_s for epoch in epochs]
    for fix in (fix for result in results for fix in result.fixes):
        assert np.isfinite([*fix.ecef_m, *fix.sigma_enu_m, fix.clock_bias_m]).all()


def test_a_lasting_echo_does_not_pull_a_glimpsed_los_late(car, drive, orbits):
    """With four satellites, nothing but its own glimpses can place the fourth."""

    def shadowed(row):
        if int(row.time_s) % 8 == 3:
            return replace(row, sigma_m=8.0)
        return delayed(replace(row, sigma_m=2.0), 45)

    prns = car.prns[:4]
    few = [replace(e, satellites=tuple(r for r in e.satellites if r.prn in prns)) for e in drive]
    results, _ = navigate(alter(few, prns[:1], shadowed), nav=orbits)
    assert np.median(car.errors_m(fixes_of(results))) < 3
