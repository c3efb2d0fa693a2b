"""What is asked of a fit again and again, compiled. The layouts are those of `fit_kernel`."""

import numpy as np

from receiver.dsp.jit import inner, kernel
from receiver.dsp.trigonometry import cosine_and_sine
from receiver.multipath.fit_kernel import (
    LINEAR,
    Complexes,
    Floats,
    Ints,
    Singles,
    matched,
)


@kernel
def basis_tables(terms: Floats, common: Floats, block_rows: int) -> tuple[Floats, Singles]:
    """The `turns` and `products` of a PhaseBasis."""
    count, n = terms.shape
    turns = np.empty((count + 1, n))
    scale = np.pi / 2 * np.sqrt(1 - 1 / block_rows**2)
    for k in range(count + 1):
        row = terms[k] if k < count else common
        for m in range(n):
            at = max(min(m, n - 3), min(2, n - 2))  # the end blocks may be short
            turns[k, m] = (row[at + 1] - row[at - 1]) * scale
    products, pair = np.empty(((count + 1) * (count + 2) // 2, n), np.float32), count + 1
    for m in range(n):
        products[0, m] = 1
    for i in range(count):
        for m in range(n):
            products[i + 1, m] = terms[i, m]
        for j in range(i, count):
            for m in range(n):
                products[pair, m] = terms[i, m] * terms[j, m]
            pair += 1
    return turns, products


@kernel
def slides(
    values: Floats,
    terms: Floats,
    common: Floats,
    lag_chips: Floats,
    frame: tuple[float, float],
    drift_chips: float,
    cycles_per_chip: float,
) -> Floats:
    """Each path's delay by block, but for a constant. `frame` has the cycles per u and per u²."""
    out = np.empty((len(values), common.size))
    for p in range(len(values)):
        for m in range(common.size):
            u = terms[0, m]
            cycles = common[m] + u * (frame[0] + frame[1] * u)
            out[p, m] = drift_chips * u - lag_chips[m] - cycles / cycles_per_chip
        for k in range(len(terms)):
            chips = values[p, LINEAR + k] / cycles_per_chip
            for m in range(common.size):
                out[p, m] -= chips * terms[k, m]
    return out


@inner
def _demodulated(rows: Complexes, shape: Complexes, carrier: Complexes) -> Complexes:
    beam, out = np.empty((2, carrier.size), np.float32), np.empty_like(carrier)
    matched(rows.view(np.float32), shape, beam)
    for m in range(carrier.size):
        out[m] = np.complex64(complex(beam[0, m], beam[1, m])) * np.conj(carrier[m])
    return out


@kernel
def demodulated(rows: Complexes, shape: Complexes, carrier: Complexes) -> Complexes:
    """By block, conj(shape)·rows·conj(carrier)."""
    return _demodulated(rows, shape, carrier)


@kernel
def agreements(
    rows: Complexes, values: Floats, profiles: Complexes, carriers: Complexes, starts: Ints
) -> Floats:
    """Re mᴴy from each of `starts` to the next or the end, where m is the model of the rows y."""
    out = np.zeros(starts.size)
    for p in range(len(values)):
        series = _demodulated(rows, profiles[p, 0], carriers[p])
        for k in range(starts.size):
            for m in range(starts[k], starts[k + 1] if k + 1 < starts.size else series.size):
                out[k] += values[p, 0] * series[m].real + values[p, 1] * series[m].imag
    return out


@kernel
def strongest_delay(
    rows: Complexes,
    phase: Floats,
    terms: Floats,
    weights: Singles,
    filters: Complexes,
    span: tuple[int, int],
) -> tuple[int, complex]:
    """Which of a span of `filters` finds most on the carrier phase·terms, and what it finds."""
    cycles, carrier = np.zeros(weights.size), np.empty(weights.size, np.complex64)
    for k in range(len(terms)):
        for m in range(cycles.size):
            cycles[m] -= phase[k] * terms[k, m]
    for m in range(cycles.size):
        cosine, sine = cosine_and_sine(cycles[m])
        carrier[m] = complex(cosine * weights[m], sine * weights[m])
    profile = np.empty(len(rows), np.complex64)
    for d in range(len(rows)):
        profile[d] = _dot(rows[d], carrier)
    best, most, found = span[0], -1.0, 0j
    for k in range(span[0], span[1]):
        response = _dot(filters[k], profile)
        if response.real**2 + response.imag**2 > most:
            best, most, found = k, response.real**2 + response.imag**2, response
    return best, found


@inner
def _dot(left: Complexes, right: Complexes) -> complex:
    re = im = np.float32(0)
    for m in range(left.size):
        product = left[m] * right[m]
        re, im = re + product.real, im + product.imag
    return complex(re, im)


@kernel
def covariance_of(hessian: Floats) -> tuple[Floats, Floats]:
    """Half the inverse, by Gauss-Jordan elimination with a slight ridge, and its sigmas."""
    n, a = len(hessian), hessian.copy()
    for i in range(n):
        a[i, i] *= 1 + 1e-9
    for i in range(n):
        pivot, a[i, i] = 1 / a[i, i], 1.0
        for k in range(n):
            a[i, k] *= pivot
        for j in range(n):
            if j != i:
                ratio, a[j, i] = a[j, i], 0.0
                for k in range(n):
                    a[j, k] -= ratio * a[i, k]
    sigmas = np.empty(n)
    for i in range(n):
        for k in range(n):
            a[i, k] /= 2
        sigmas[i] = np.sqrt(abs(a[i, i]))
    return a, sigmas


@kernel
def sizes_of(values: Floats, hessian: Floats, carriers: Complexes) -> tuple[Floats, Floats]:
    """The energy of each path's carrier, and of the path."""
    lengths, energies, parts = (
        np.empty(len(values)),
        np.empty(len(values)),
        carriers.view(np.float32),
    )
    for p in range(len(values)):
        total = np.float32(0)
        for j in range(parts.shape[1]):
            total += parts[p, j] * parts[p, j]
        lengths[p], k = total + 1e-9, p * values.shape[1]
        energies[p] = (values[p, 0] ** 2 + values[p, 1] ** 2) * hessian[k, k]
    return lengths, energies


@kernel
def slide_moments(
    residual: Complexes, slope: Complexes, amplitude: complex, carrier: Complexes, u: Floats
) -> tuple[float, float, float]:
    """The energy of a path's slope, and what the residual has along that slope.

    That is its moment in time where it is in phase, and its energy where it is in quadrature.
    """
    series, power, moment, across = _demodulated(residual, slope, carrier), 0.0, 0.0, 0.0
    for d in range(slope.size):
        power += slope[d].real ** 2 + slope[d].imag ** 2
    for m in range(u.size):
        value = series[m] * np.conj(amplitude)
        moment, across = moment + value.real * u[m], across + value.imag**2
    return power * (amplitude.real**2 + amplitude.imag**2), moment, across


@kernel
def powers_across(
    rows: Complexes, profile: Complexes, carrier: Complexes, waves: Complexes
) -> tuple[float, float]:
    """The rows' energy along the part of a profile's slope that its value lacks.

    It is summed over the lines `waves`·conj(carrier), and then over all blocks.
    """
    shape, slope = profile[0], profile[1].copy()
    lean, norm, size = 0j, 0.0, 1e-18
    for d in range(shape.size):
        lean += np.conj(shape[d]) * slope[d]
        norm += shape[d].real ** 2 + shape[d].imag ** 2
    for d in range(shape.size):
        slope[d] -= lean * (1 / norm) * shape[d]
        size += slope[d].real ** 2 + slope[d].imag ** 2
    beam, series = np.empty((2, carrier.size), np.float32), np.empty_like(carrier)
    matched(rows.view(np.float32), slope, beam)
    near = whole = 0.0
    for m in range(carrier.size):
        series[m] = np.complex64(complex(beam[0, m], beam[1, m])) * np.conj(carrier[m])
        whole += beam[0, m] ** 2 + beam[1, m] ** 2
    for k in range(len(waves)):
        line = _dot(waves[k], series)
        near += line.real**2 + line.imag**2
    return near / size, whole / size


@kernel
def lone_ratio(
    rows: Complexes, shape: Complexes, amplitude: complex, carrier: Complexes
) -> Complexes:
    """By block, a path with what `rows` add to it, over that path."""
    ratio, norm = _demodulated(rows, shape, carrier), 0.0
    for d in range(shape.size):
        norm += shape[d].real ** 2 + shape[d].imag ** 2
    power = norm * (amplitude.real**2 + amplitude.imag**2)
    for m in range(ratio.size):
        scale = 1 / (power * (carrier[m].real ** 2 + carrier[m].imag ** 2) + 1e-30)
        ratio[m] = 1 + ratio[m] * np.conj(amplitude) * scale
    return ratio


@kernel
def linearised(ratio: Complexes) -> tuple[float, Floats, Floats, bool]:
    """A ratio near 1 as its size, and by block its cycles and ripple; and whether it is near."""
    total, is_near = 0.0, True
    for m in range(ratio.size):
        total += ratio[m].real
        is_near &= (ratio[m].real >= 0.4) & (abs(ratio[m].imag) <= 0.8)
    size, cycles, ripple = max(total / ratio.size, 1e-3), np.empty(ratio.size), np.empty(ratio.size)
    for m in range(ratio.size):
        cycles[m], ripple[m] = ratio[m].imag / (2 * np.pi * size), ratio[m].real / size - 1
    return size, cycles, ripple, is_near
