"""CPU time of the simulator per second of signal: ten two-path satellites at 4 Msps."""

import time

from receiver.config.simulation import SimulationConfig
from receiver.simulation.simulator import Simulator


def cpu_s(duration_s: float, seed: int, bits: int | None = None) -> float:
    """Set up and run one simulation."""
    echo = {"delay_chips": 0.5, "doppler_hz": -3}
    keys = {
        "seed": seed,
        "duration_s": duration_s,
        "front_end": {"bits": bits},
        "oscillator": {"kind": "tcxo"},
        "satellites": [{"prn": prn, "echoes": [echo]} for prn in range(1, 11)],
    }
    start_s = time.process_time()
    for _ in Simulator(SimulationConfig.model_validate(keys)).blocks():
        pass
    return time.process_time() - start_s


if __name__ == "__main__":
    print(f"first use (compiling or loading, code tables): {cpu_s(0.01, 0):.2f} s")
    print(f"a 1.024 s trial with its set-up: {cpu_s(1.024, 1):.3f} s")
    print(f"per second of signal, floating point: {cpu_s(10, 2) / 10:.3f} s")
    print(f"per second of signal, 2 bits: {cpu_s(10, 3, bits=2) / 10:.3f} s")
