"""Have gnss-sdr (Debian's package) find the position in a recording that our simulator saved.

Exits 1 unless it gives 20 fixes within 5 m rms in 3-D. Needs 600 MB of temporary space.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from receiver.config.load import load_config
from receiver.gps.geodesy import geodetic_to_ecef
from receiver.simulation.saving import save_samples
from receiver.simulation.scoring import mean, score_position, summarise_positions
from receiver.simulation.simulator import Simulator

SCENE = Path(__file__).resolve().parents[1] / "configs" / "open_sky.yaml"

# Every server, monitor, assistance client and serial output of gnss-sdr.
SWITCHED_OFF = (
    "GNSS-SDR.SUPL_gps_enabled",
    "GNSS-SDR.AGNSS_XML_enabled",
    "GNSS-SDR.telecommand_enabled",
    "Monitor.enable_monitor",
    "AcquisitionMonitor.enable_monitor",
    "TrackingMonitor.enable_monitor",
    "NavDataMonitor.enable_monitor",
    "PVT.enable_monitor",
    "PVT.enable_monitor_ephemeris",
    "PVT.flag_rtcm_server",
    "PVT.flag_rtcm_tty_port",
    "PVT.flag_nmea_tty_port",
    "PVT.an_output_enabled",
    "PVT.output_enabled",
)
SETTINGS = """\
[GNSS-SDR]
GNSS-SDR.internal_fs_sps={rate}
SignalSource.implementation=File_Signal_Source
SignalSource.filename=scene.sigmf-data
SignalSource.item_type=ibyte
SignalSource.sampling_frequency={rate}
SignalConditioner.implementation=Signal_Conditioner
DataTypeAdapter.implementation=Ibyte_To_Complex
InputFilter.implementation=Pass_Through
Resampler.implementation=Pass_Through
Channels_1C.count=10
Channels.in_acquisition=10
Acquisition_1C.implementation=GPS_L1_CA_PCPS_Acquisition
Acquisition_1C.item_type=gr_complex
Acquisition_1C.pfa=0.001
Acquisition_1C.doppler_max=5000
Acquisition_1C.doppler_step=125
Acquisition_1C.blocking=true
Tracking_1C.implementation=GPS_L1_CA_DLL_PLL_Tracking
Tracking_1C.item_type=gr_complex
Tracking_1C.pll_bw_hz=35
Tracking_1C.dll_bw_hz=1
Tracking_1C.early_late_space_chips=0.25
TelemetryDecoder_1C.implementation=GPS_L1_CA_Telemetry_Decoder
Observables.implementation=Hybrid_Observables
PVT.implementation=RTKLIB_PVT
PVT.positioning_mode=Single
PVT.iono_model=Broadcast
PVT.trop_model=Saastamoinen
PVT.elevation_mask=10
PVT.output_rate_ms=1000
PVT.display_rate_ms=1000
"""
FIX = re.compile(r"Lat = (\S+) \[deg\], Long = (\S+) \[deg\], Height = (\S+) \[m\]")


def main() -> int:
    """Simulate, run gnss-sdr and score what it prints."""
    if shutil.which("gnss-sdr") is None:
        sys.exit("gnss-sdr is not installed: apt-get install gnss-sdr")
    source = Simulator(load_config(SCENE).simulation)
    settings = SETTINGS.format(rate=round(source.info.sample_rate_hz))
    settings += "".join(f"{key}=false\n" for key in SWITCHED_OFF)
    with tempfile.TemporaryDirectory() as folder:
        save_samples(source, Path(folder, "scene"))
        Path(folder, "scene.conf").write_text(settings)
        command = ["gnss-sdr", "--config_file=scene.conf", "--log_dir=.", "--keyboard=false"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=1800)
    fixes = [geodetic_to_ecef(*map(float, fix)) for fix in FIX.findall(run.stdout)]
    if not fixes:
        sys.exit(f"gnss-sdr gave no fix:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
    scores = [score_position(source.truth, 0.0, fix) for fix in fixes]  # the antenna is static
    summary = summarise_positions(scores)
    bias = [mean(getattr(one, axis) for one in scores) for axis in ("east_m", "north_m", "up_m")]
    print(
        f"{len(source.truth.prns)} satellites sent, {summary.fixes} fixes: "
        f"{summary.horizontal_rms_m:.2f} m rms horizontally, {summary.rms_3d_m:.2f} m in 3-D; "
        "mean error {:.2f} m east, {:.2f} m north, {:.2f} m up".format(*bias)
    )
    return 0 if summary.fixes >= 20 and summary.rms_3d_m <= 5 else 1


if __name__ == "__main__":
    sys.exit(main())
