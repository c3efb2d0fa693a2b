"""Acquisition, the multi-tap correlator and the DLL/PLL baseline."""
