"""Finds a recording's metadata, whichever of its files is named.

Each reader is imported when its kind of file turns up, as some bring libraries with them.
"""

import os
import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, cast

from receiver.config.input import InputConfig
from receiver.config.text import decode_text, nearest
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.sources.compression import SUFFIXES
from receiver.sources.formats import foreign, gnuradio, labsat, sdrangel, wav
from receiver.sources.formats.gqrx import read_gqrx
from receiver.sources.formats.numpy_arrays import read_npy
from receiver.sources.formats.pocketsdr import read_tag
from receiver.sources.pieces import (
    Piece,
    after,
    end_to_end,
    expanded,
    file_piece,
    measured,
    peek,
    reading,
    stored_as,
    stored_piece,
)
from receiver.sources.pipe import open_pipe
from receiver.sources.recording import Recording, pick_channel
from receiver.sources.series import Files, joined_recordings, label, order_warnings, parts_of

_MOST_NEIGHBOURS = 20_000
_MOST_CANDIDATES = 200
_SEARCHED_BYTES = 1 << 18
_METADATA_NAME = re.compile(r"\.(xml|\w+x|sigmf-meta)$", re.IGNORECASE)


def describe(files: Files, config: InputConfig) -> Recording:
    """All that the files, and those beside them, say of the recording."""
    names = parts_of(files)
    with reading(label(files)):
        if len(names) > 1:
            recording = _split(names, config)
            return replace(recording, warnings=(*recording.warnings, *order_warnings(names)))
        path = Path(names[0])
        if names[0] == "-" or path.is_fifo() or path.is_char_device():
            return _piped(names[0], config)
        return _one_file(_existing(path), config)


def format_picks_channel(config: InputConfig) -> bool:
    """Whether --stream counts the channels that --format declares, and not the metadata's."""
    return "channels" in (config.format or "").lower()


def _metadata_stream(config: InputConfig) -> str | None:
    return None if format_picks_channel(config) else config.stream


def _piped(path: str, config: InputConfig) -> Recording:
    pipe = open_pipe(path)
    whole = Piece(lambda: cast(IO[bytes], pipe), 0, None if pipe.look(0, 1) else 0)
    return _by_content(label(path), expanded(label(path), whole), config)


def _one_file(path: Path, config: InputConfig) -> Recording:
    stream = _metadata_stream(config)
    if recording := _metadata_file(path, stream):
        return recording
    whole = expanded(str(path), stored_piece(path))
    return _by_content(
        str(path), whole, config, lambda: _described_by_neighbour(path, whole, stream)
    )


def _split(names: Sequence[str], config: InputConfig) -> Recording:
    """Parts that are each a whole file of their kind, or one file that was cut anywhere."""
    stored = [stored_piece(_existing(Path(name))) for name in names]
    whole = expanded(label(names), end_to_end(stored))
    second = _one_file(Path(names[1]), config)
    if second.origin:
        others = [_one_file(Path(name), config) for name in names[2:]]
        return joined_recordings(names, [_one_file(Path(names[0]), config), second, *others])

    def beside_first() -> Recording | None:
        first = _described_by_neighbour(Path(names[0]), stored[0], _metadata_stream(config))
        if first is None:
            return None
        if len(first.pieces) > 1:
            return joined_recordings(names, [first, *(Recording((p,)) for p in stored[1:])])
        offset = first.pieces[0].offset_bytes
        return replace(first, pieces=(after(measured(label(names), whole), offset),))

    return _by_content(names[0], whole, config, beside_first)


def _by_content(
    name: str,
    whole: Piece,
    config: InputConfig,
    by_neighbour: Callable[[], Recording | None] = lambda: None,
) -> Recording:
    """What the header says, or else the files beside it, or else the name."""
    stream, head = _metadata_stream(config), peek(whole, 0, foreign.HEAD_BYTES)
    if wav.is_wav(head):
        return wav.read_wav(name, whole, stream)
    if labsat.is_labsat(head):
        return labsat.read_labsat(name, whole, stream)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(name, whole, stream)
    if gnuradio.is_gnuradio(head):
        return _only_stream(gnuradio.read_gnuradio(name, whole), stream)
    bare = Recording((whole,))
    try:
        if sdrangel.has_sdriq_header(head) or _plain(Path(name)).suffix.lower() == ".sdriq":
            return _only_stream(sdrangel.read_sdriq(name, whole), stream)
        if recording := by_neighbour():
            return recording
    except InputError as error:
        if config.format is None or config.sample_rate_hz is None or stream:
            raise
        bare = replace(bare, warnings=(f"The metadata was ignored: {error}.",))
    foreign.refuse_foreign(name, whole)
    named = read_gqrx(name, whole)
    return _only_stream(named, stream) if named else bare


def _only_stream(recording: Recording, stream: str | None) -> Recording:
    pick_channel(recording.origin, 1, stream)
    return recording


def _plain(path: Path) -> Path:
    """`path` without the ending that compression gave it."""
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


def _existing(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a recording in it")
    for suffix in ("", ".sigmf-meta", ".sigmf"):
        if os.path.exists(f"{path}{suffix}"):
            return Path(f"{path}{suffix}")
    close = nearest(path.name, _neighbours(path), cutoff=0.85)
    advice = f"; did you mean {path.with_name(close)}?" if close else ""
    raise InputError(f"cannot read {path}: no such file{advice}")


def _neighbours(path: Path) -> list[str]:
    try:
        with os.scandir(path.parent) as entries:
            return sorted(entry.name for entry in islice(entries, _MOST_NEIGHBOURS))
    except OSError:
        return []


def _metadata_file(path: Path, stream: str | None) -> Recording | None:
    """The recording that `path` describes, if it is metadata or an archive."""
    name = path.name.lower()
    if name.endswith(".sigmf-meta"):
        from receiver.sources.formats.sigmf_files import read_pair

        return read_pair(path, stream)
    if re.search(r"\.sigmf(\.tar)?(\.(gz|xz|zst|bz2|zip))?$", name):
        from receiver.sources.formats.sigmf_files import read_archive

        return read_archive(path, stream)
    if name.endswith(".sigmf-collection"):
        raise InputError(f"{path} lists several recordings: name the .sigmf-meta file of one")
    if name.endswith(".tag"):
        return read_tag(path, stream)
    head = peek(stored_piece(path), 0, foreign.HEAD_BYTES)
    if name.endswith(".hdr") and gnuradio.is_gnuradio(head):
        return _detached(path, file_piece(path.with_suffix("")), stream)
    if name.endswith(".ini") and (data := _with_suffix(path, ".ls3w")):
        return labsat.read_wideband(path, expanded(str(data), stored_piece(data)), stream)
    if b"<" in head[:64]:
        from receiver.sources.formats.ion import read_ion
        from receiver.sources.formats.ion_xml import is_ion

        if is_ion(path):
            return read_ion(path, stream)
    if name.endswith((".xml", ".sdrx")):
        raise InputError(f"{path} is not ION GNSS SDR metadata: it has no <metadata> element")
    return None


def _detached(headers: Path, data: Piece, stream: str | None) -> Recording:
    return _only_stream(gnuradio.read_gnuradio(str(headers), stored_piece(headers), data), stream)


def _with_suffix(path: Path, suffix: str) -> Path | None:
    """The file beside `path` with this ending, in either case."""
    forms = (stored_as(path.with_suffix(form)) for form in (suffix, suffix.upper()))
    return next(filter(os.path.isfile, forms), None)


def _described_by_neighbour(stored: Path, whole: Piece, stream: str | None) -> Recording | None:
    path = _plain(stored)
    if tag := _with_suffix(Path(f"{path}.tag"), ".tag"):
        return read_tag(tag, stream)
    headers = Path(f"{path}.hdr")
    if os.path.isfile(headers) and gnuradio.is_gnuradio(peek(stored_piece(headers), 0, 256)):
        return _detached(headers, measured(str(stored), whole), stream)
    if path.suffix.lower() == ".ls3w":
        if not (ini := _with_suffix(path, ".ini")):
            raise InputError(
                f"{stored} needs its {path.stem}.ini beside it, which says what it holds"
            )
        return labsat.read_wideband(ini, whole, stream)
    if path.suffix == ".sigmf-data" and os.path.isfile(meta := path.with_suffix(".sigmf-meta")):
        candidates = [meta]
    else:
        # Metadata may name its data, and be called anything. ION's extensions end in x by custom.
        names = list(filter(_METADATA_NAME.search, _neighbours(path)))
        names.sort(key=lambda name: Path(name).stem not in (path.stem, path.name))
        candidates = [path.with_name(name) for name in names[:_MOST_CANDIDATES]]
    for other in candidates:
        if not os.path.isfile(other):
            continue
        if other.suffix == ".sigmf-meta":
            is_partner = other.stem == path.stem and not other.with_suffix(".sigmf-data").exists()
            if is_partner or other.with_suffix(".sigmf-data") == path or _mentions(other, path):
                from receiver.sources.formats.sigmf_files import read_pair

                return read_pair(other, stream, stored)
        elif other.stem == path.stem or _mentions(other, path):
            from receiver.sources.formats.ion import read_ion
            from receiver.sources.formats.ion_xml import is_ion

            if is_ion(other) and (recording := read_ion(other, stream, stored)):
                return recording
    return None


def _mentions(meta: Path, data: Path) -> bool:
    """Whether `meta` gives the name of `data` as its dataset or as a URL."""
    try:
        with meta.open("rb") as file:
            text = decode_text(file.read(_SEARCHED_BYTES))
    except OSError:
        return False
    name = re.escape(data.name)
    return data.name in text and bool(
        re.search(rf'"core:dataset"\s*:\s*"{name}"|[>/\\\s]{name}\s*</', text)
    )
