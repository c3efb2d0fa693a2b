"""Cost of storing a run and of drawing its report, on made-up results in which all have echoes.

python scripts/benchmark_report.py [--seconds 600] [--satellites 12] [--cpi 1.024]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.output import synthetic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--satellites", type=int, default=12)
    parser.add_argument("--cpi", type=float, default=1.024)
    arguments = parser.parse_args()
    prns = range(1, arguments.satellites + 1)
    n_cpis = max(round(arguments.seconds / arguments.cpi), 1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        writer = synthetic.start_run(folder, prns)
        storing_s = 0.0
        for index in range(n_cpis):
            epoch = synthetic.epoch(index, prns, arguments.cpi, clean=())
            start_s = time.process_time()
            writer.add_epoch(epoch)
            storing_s += time.process_time() - start_s
            writer.add_navigation(synthetic.nav_epoch(epoch))
        writer.finish()
        folder_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
        subprocess.run([sys.executable, "-m", "receiver", "report", name], check=True)
        report_mb = (folder / "report.html").stat().st_size / 1e6
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    each_ms = 1e3 * storing_s / n_cpis / max(len(prns), 1)
    print(f"storing: {each_ms:.3f} ms of CPU per satellite and CPI; folder {folder_mb:.1f} MB")
    print(
        f"report: {usage.ru_utime + usage.ru_stime:.1f} s of CPU, "
        f"{usage.ru_maxrss / 1e3:.0f} MB of memory, page {report_mb:.1f} MB"
    )


if __name__ == "__main__":
    main()
