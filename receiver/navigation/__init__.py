"""Observables, position, velocity and the snapshot fix."""
