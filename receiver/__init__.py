"""A GPS L1 C/A software receiver that separates multipath with a fractional Fourier filter."""

__version__ = "0.1.0"
