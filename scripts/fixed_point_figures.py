"""Redraw the chirp of Li, Ding and Zhou (2023), and measure the fixed-point FRFT.

Usage: python scripts/fixed_point_figures.py [FOLDER], by default docs/figures
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from receiver.dsp import frft, frft_fixed
from receiver.dsp.fixed_frft import frft_fixed_orders, model_frft
from receiver.dsp.fixed_point import Arithmetic, Rounding
from receiver.dsp.fractional import grid
from receiver.fpga.vectors import paper_chirp

POINTS = 256
ORDERS = (0.80, 1.06)


def error_db(values, reference):
    return 20 * np.log10(np.linalg.norm(values - reference) / np.linalg.norm(reference))


def chirp_figure():
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(2, 1))
    x, u = paper_chirp(POINTS), grid(POINTS)
    for (top, bottom), order in zip(axes.T, ORDERS, strict=True):
        exact, fixed = frft(x, order), frft_fixed(x, order)
        top.plot(u, abs(exact), lw=3, color="0.75", label="float")
        top.plot(u, abs(fixed), lw=1, label="fixed point")
        top.set_title(f"P = {order:.2f}: error {error_db(fixed, exact):.1f} dB")
        bottom.semilogy(u, abs(fixed - exact), lw=0.8)
        bottom.set_xlabel("u")
        print(top.get_title())
    axes[0, 0].set_ylabel("Magnitude")
    axes[1, 0].set_ylabel("Difference")
    axes[0, 0].legend()
    return figure


def word_length_figure():
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    x = paper_chirp(POINTS)
    sweeps = (
        ("data_bits", range(10, 29), "Data bits, with 18-bit coefficients"),
        ("coefficient_bits", range(6, 25), "Coefficient bits, with 24-bit data"),
    )
    for axis, (name, lengths, label) in zip(axes, sweeps, strict=True):
        for rounding in (Rounding.HALF_EVEN, Rounding.TRUNCATE):
            formats = [Arithmetic(rounding=rounding, **{name: bits}) for bits in lengths]
            errors = [
                max(error_db(model_frft(x, p, chosen).values, frft(x, p)) for p in ORDERS)
                for chosen in formats
            ]
            axis.plot(lengths, errors, ".-", label=rounding)
        axis.axvline(getattr(Arithmetic(), name), color="0.5", ls=":", label="default")
        axis.set(xlabel=label, xticks=lengths[::2])
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("Error against float (dB)")
    axes[0].legend()
    return figure


def print_accuracy_and_speed():
    print("Points, worst error in dB (Gaussian, noise, full-scale chirp), ms an order")
    orders = np.arange(-2, 2, 0.1) + 0.03
    for points in (16, 64, 255, 256, 512, 1024, 4096):
        t = grid(points)
        noise = np.exp(2j * np.pi * np.random.default_rng(0).random(points))
        worst = np.full(3, -np.inf)
        for order in orders:
            chirp = np.exp(-1j * np.pi * t**2 / np.tan(order * np.pi / 2))
            x = np.stack((np.exp(-np.pi * t**2), noise, chirp))
            worst = np.maximum(worst, list(map(error_db, frft_fixed(x, order), frft(x, order))))
        bank = np.linspace(0.5, 1.5, 200 if points <= 1024 else 20)
        frft_fixed_orders(noise, bank)
        start_s = time.process_time()
        frft_fixed_orders(noise, bank)
        print(points, worst.round(), f"{(time.process_time() - start_s) / bank.size * 1e3:.3f}")
    for amplitude in (1e-1, 1e-2, 1e-3):
        x = amplitude * paper_chirp(POINTS)
        print(f"Amplitude {amplitude}: {error_db(frft_fixed(x, 1.06), frft(x, 1.06)):.0f} dB")


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    chirp_figure().savefig(folder / "fixed-point-chirp.png", dpi=90)
    word_length_figure().savefig(folder / "fixed-point-word-length.png", dpi=90)
    print_accuracy_and_speed()


if __name__ == "__main__":
    main()
