"""Simulated channels as a stream of sample blocks, with their truth beside them."""
