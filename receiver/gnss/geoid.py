"""The geoid's height above the WGS 84 ellipsoid, from PROJ's EGM96 grid."""

import math
import os
import struct
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from receiver.errors import InputError
from receiver.frozen import frozen

_FILE_NAMES = ("egm96_15.gtx", "us_nga_egm96_15.tif")  # before and since PROJ 7
_SYSTEM_FOLDERS = ("/usr/share/proj", "/usr/local/share/proj", "/opt/homebrew/share/proj")
_GTX_HEADER = struct.Struct(">4d2i")
_GTX_NO_DATA_M = -88.8888
_TIFF_MAGIC = (b"II", b"MM")
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS = 33550, 33922, 34735  # GeoTIFF's tags
_PIXEL_IS_POINT = (1025, 0, 1, 2)
_MAX_HEIGHT_M = 200.0  # the geoid keeps within 110 m of the ellipsoid


@frozen
class Geoid:
    """A grid whose rows run north from `south_deg`, and whose columns run east from `west_deg`."""

    south_deg: float
    west_deg: float
    lat_step_deg: float
    lon_step_deg: float
    heights_m: NDArray[np.floating]

    def separation_m(self, lat_deg: float, lon_deg: float) -> float | None:
        """By bilinear interpolation; None where the grid has no value."""
        n_rows, n_columns = self.heights_m.shape
        y = (lat_deg - self.south_deg) / self.lat_step_deg
        x = (lon_deg - self.west_deg) % 360 / self.lon_step_deg
        closes = n_columns * self.lon_step_deg > 360 - 1e-6
        if not 0 <= y <= n_rows - 1 or not (closes or x <= n_columns - 1):
            return None
        row, column = min(int(y), n_rows - 2), int(x)
        corners = self.heights_m[row : row + 2, [column % n_columns, (column + 1) % n_columns]]
        if not np.all(
            (np.abs(corners) < _MAX_HEIGHT_M) & (np.abs(corners - _GTX_NO_DATA_M) > 1e-5)
        ):
            return None
        return float([row + 1 - y, y - row] @ corners @ [column + 1 - x, x - column])


def find_geoid(named: Path | None = None) -> Geoid | None:
    """The grid in the file `named`, or else the one that is installed, if any."""
    if named:
        try:
            return _read(named)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "it is not a whole GTX or GeoTIFF grid"
            raise InputError(
                f"Cannot read the geoid {named}: {cause}. Give PROJ's {' or '.join(_FILE_NAMES)}."
            ) from error
    stated = [os.environ.get(name, "") for name in ("PROJ_DATA", "PROJ_LIB")]
    folders = [folder for folders in stated for folder in folders.split(os.pathsep) if folder]
    folders += [f"{sys.prefix}/share/proj", f"{sys.prefix}/Library/share/proj"]
    folders += [os.path.expanduser("~/.local/share/proj"), *_SYSTEM_FOLDERS]
    for path in (Path(folder, name) for folder in folders for name in _FILE_NAMES):
        try:
            return _read(path)
        except (OSError, ValueError):
            continue
    return None


def _read(path: Path) -> Geoid:
    with path.open("rb") as file:
        head = file.read(_GTX_HEADER.size)
    geoid = _read_tiff(path) if head[:2] in _TIFF_MAGIC else _read_gtx(path, head)
    steps_deg = geoid.lat_step_deg, geoid.lon_step_deg
    placed = math.isfinite(geoid.south_deg + geoid.west_deg) and all(0 < s <= 90 for s in steps_deg)
    if not placed or geoid.heights_m.ndim != 2 or min(geoid.heights_m.shape) < 2:
        raise ValueError("not a grid")
    return geoid


def _read_gtx(path: Path, head: bytes) -> Geoid:
    south, west, lat_step, lon_step, *shape = _GTX_HEADER.unpack(head.ljust(_GTX_HEADER.size))
    if path.stat().st_size != _GTX_HEADER.size + 4 * math.prod(shape):
        raise ValueError("the size is not the header's")
    heights_m = np.memmap(path, ">f4", "r", _GTX_HEADER.size, tuple(shape))
    return Geoid(south, west, lat_step, lon_step, heights_m)


def _read_tiff(path: Path) -> Geoid:
    from PIL import TiffImagePlugin  # Pillow comes with matplotlib

    try:
        with TiffImagePlugin.TiffImageFile(path) as image:
            tags, heights_m = dict(image.tag_v2), np.asarray(image, dtype=np.float32)
        (lon_step, lat_step, _), (_, _, _, west, north, _) = tags[_PIXEL_SCALE], tags[_TIE_POINT]
    except (SyntaxError, KeyError, TypeError) as error:
        raise ValueError("not a GeoTIFF") from error
    keys = tags.get(_GEO_KEYS, ())
    inset = 0.0 if _PIXEL_IS_POINT in (keys[n : n + 4] for n in range(0, len(keys), 4)) else 0.5
    south = north - (len(heights_m) - 1 + inset) * lat_step
    return Geoid(south, west + inset * lon_step, lat_step, lon_step, heights_m[::-1])
