"""Accuracy of both sparse FFTs, and their CPU time against FFTW with a measured plan."""

import argparse
import time

import numpy as np
import pyfftw

from receiver.dsp import sfft_frequency, sfft_time

LEVELS = np.array([2.0, 1, 3, 5, 4])
SFFTS = (sfft_time, sfft_frequency)


def signal(rng, length, bins, levels, snr_db):
    """Tones in white noise. The SNR is that of all tones together, per sample."""
    x = rng.normal(size=2 * length).view(np.complex128)
    x *= np.sqrt(levels @ levels / 2) * 10 ** (-snr_db / 20)
    amplitudes = levels * np.exp(2j * np.pi * rng.random(levels.size))
    if (bins % 1 == 0).all():
        spectrum = np.zeros(length, np.complex128)
        spectrum[bins.astype(int)] = amplitudes
        return x + np.fft.ifft(spectrum) * length
    return x + np.exp(2j * np.pi * np.outer(np.arange(length), bins / length)) @ amplitudes


def is_right(result, bins, levels):
    """Whole bins must be exact, others within 0.05 bin, and amplitudes within 5%."""
    found, amplitudes = result
    if found.size != bins.size:
        return False
    ours, true = np.argsort(found), np.argsort(bins)
    placed = np.abs(found[ours] - bins[true]) <= 0.05 * (bins[true] % 1 > 0)
    return placed.all() and np.allclose(np.abs(amplitudes[ours]), levels[true], rtol=0.05)


def accuracy(rng, trials):
    cases = [
        ("The paper's bins", 10302, lambda n: np.array([100, 200, 210, 380, 500])),
        ("Random bins", 10000, lambda n: rng.choice(n, 5, replace=False)),
        ("Random bins, prime length", 10007, lambda n: rng.choice(n, 5, replace=False)),
        ("Between bins", 10000, lambda n: rng.uniform(1, n - 1, 5)),
        ("Five adjacent bins", 10000, lambda n: rng.integers(n - 5) + rng.permutation(5)),
        (
            "Between bins, 1 to 3 apart",
            10000,
            lambda n: 99 + 2 * rng.permutation(5) + rng.random(5),
        ),
    ]
    print("| Tones | N | `sfft_time` | `sfft_frequency` |\n|---|---|---|---|")
    for name, length, draw in cases:
        right = np.zeros(2)
        for _ in range(trials):
            bins = draw(length)
            x = signal(rng, length, bins, LEVELS, 20)
            right += [is_right(sfft(x, 5), bins, LEVELS) for sfft in SFFTS]
        print(f"| {name} | {length} | {right[0] / trials:.1%} | {right[1] / trials:.1%} |")


def cpu_ms(function, *arguments):
    times = []
    for _ in range(5):
        began = time.process_time()
        function(*arguments)
        times.append(time.process_time() - began)
    return 1000 * np.median(times)


def speed(rng):
    counts = (1, 5, 20, 50)
    print("\nMilliseconds, time / frequency; * marks a wrong answer\n")
    print("| N | FFTW | " + " | ".join(f"k = {k}" for k in counts) + " |\n" + "|---" * 6 + "|")
    for power in (12, 16, 18, 20, 22):
        length = 1 << power
        buffers = (pyfftw.empty_aligned(length, np.complex128) for _ in range(2))
        fftw = pyfftw.FFTW(*buffers, flags=("FFTW_MEASURE",), planning_timelimit=5)
        cells = []
        for k in counts:
            bins, levels = rng.choice(length, k, replace=False), np.ones(k)
            x = signal(rng, length, bins, levels, 20)
            marks = ["" if is_right(sfft(x, k), bins, levels) else "*" for sfft in SFFTS]
            cells.append(
                " / ".join(f"{cpu_ms(s, x, k):.1f}{m}" for s, m in zip(SFFTS, marks, strict=True))
            )
        fftw.input_array[:] = x
        print(f"| 2^{power} | {cpu_ms(fftw.execute):.2f} | " + " | ".join(cells) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    trials = parser.parse_args().trials
    accuracy(np.random.default_rng(1), trials)
    speed(np.random.default_rng(2))


if __name__ == "__main__":
    main()
