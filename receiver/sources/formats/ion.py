"""Recordings described by the ION GNSS SDR metadata standard."""

import math
from collections.abc import Iterator
from pathlib import Path

from receiver.config.input import MIN_BANDWIDTH_HZ
from receiver.errors import InputError
from receiver.frozen import frozen, replace
from receiver.gnss.constants import L1_HZ
from receiver.sources.formats.ion_layout import lane_format
from receiver.sources.formats.ion_xml import MAX_ELEMENTS, Element, is_ion, read_elements
from receiver.sources.pieces import file_piece
from receiver.sources.recording import Recording, gps_time, pick_stream

MAX_FILES = 10_000
MAX_STREAMS = 1024


class _Description:
    """An element with an id and no content stands for the full one of that id."""

    def __init__(self, path: Path) -> None:
        self.root = read_elements(path)
        self._defined: dict[tuple[str, str], Element] = {}
        self._visits = 0
        elements = [self.root]
        for element in elements:
            elements += element.children
            if element.children:
                self._defined.setdefault((element.tag, element.id), element)

    def parts(self, parent: Element, tag: str) -> list[Element]:
        self._visits += len(parent.children) + 1
        if self._visits > 20 * MAX_ELEMENTS:
            raise self.root.refusal("repeats its elements by reference beyond any real layout")
        return [
            child if child.children else self._defined.get((tag, child.id), child)
            for child in parent.all(tag)
        ]

    def part(self, parent: Element, tag: str) -> Element | None:
        """The `tag` of `parent`, or the only one there is where the link is left out or broken."""
        found = [each for each in self.parts(parent, tag) if each.children]
        anywhere = [each for (kind, _), each in self._defined.items() if kind == tag]
        return found[0] if found else anywhere[0] if len(anywhere) == 1 else None

    def streams(self, lane: Element) -> Iterator[Element]:
        for block in self.parts(lane, "block"):
            for chunk in self.parts(block, "chunk"):
                for lump in self.parts(chunk, "lump"):
                    yield from self.parts(lump, "stream")


@frozen
class _Candidate:
    files: tuple[Element, ...]
    lane: Element
    stream: Element
    rate_hz: float | None
    band: Element | None
    holds_l1: bool


def read_ion(path: Path, stream: str | None, data: Path | None = None) -> Recording | None:
    """The L1 stream of the metadata at `path`; with `data`, that of this file, if it is listed."""
    recording, chosen = _read_one(path, stream, data)
    seen = {path.resolve()}
    while recording and chosen and data is None and len(recording.pieces) < MAX_FILES:
        last = chosen.files[-1]
        following = last.located(last.value("next")) if last.value("next") else None
        if following is None or following.resolve() in seen:
            break
        seen.add(following.resolve())
        if not is_ion(following):
            return _continued(recording, replace(recording, pieces=(file_piece(following),)))
        more, chosen = _read_one(following, chosen.stream.id or None, None)
        recording = _continued(recording, more) if more else recording
    return recording


def _continued(recording: Recording, more: Recording) -> Recording:
    """Two parts of a recording as one, with a break unless the first ends on a whole block."""
    assert recording.format and more.format
    settings = [
        (part.format.name, part.format.unit_bytes, part.frame, part.sample_rate_hz, part.if_hz)
        for part in (recording, more)
        if part.format
    ]
    if settings[0] != settings[1]:
        raise InputError(f"{more.origin} continues {recording.origin} in another layout")
    unit_bytes = recording.frame.size_bytes if recording.frame else recording.format.unit_bytes
    first = more.pieces[0]
    if first.offset_bytes or (recording.pieces[-1].n_bytes or 0) % unit_bytes:
        first = replace(first, lost_before=None)
    return replace(recording, pieces=(*recording.pieces, first, *more.pieces[1:]))


def _read_one(
    path: Path, stream: str | None, data: Path | None
) -> tuple[Recording, _Candidate] | tuple[None, None]:
    description = _Description(path)
    files = description.root.all("file")
    if len(files) > MAX_FILES:
        raise description.root.refusal(f"lists more than the limit of {MAX_FILES} files")
    paths = {file: _data_path(file, len(files) == 1) for file in files}
    if data is not None:
        files = [file for file in files if (found := paths[file]) and found.samefile(data)]
        if not files:
            return None, None
    candidates = _candidates(description, files)
    if not candidates:
        raise description.root.refusal("has no <file> whose <lane> holds a <stream>")
    usable = [each.holds_l1 and any(paths[file] for file in each.files) for each in candidates]
    holds_l1 = usable if any(usable) else [each.holds_l1 for each in candidates]
    chosen = candidates[pick_stream(path, [c.stream.id for c in candidates], holds_l1, stream)]
    present = [(file, found) for file in chosen.files if (found := paths[file])]
    missing = [file for file in chosen.files if not paths[file]]
    if not present:
        url = missing[0].value("url")
        raise InputError(f"{path} describes {url[:200]}, which is not beside it")
    whole = _recording(description, chosen, present[0][0])
    parts = [
        replace(whole, pieces=(file_piece(found, file.count("offset", 0)),))
        for file, found in present
    ]
    recording = parts[0]
    for part in parts[1:]:
        if missing:
            part = replace(part, pieces=(replace(part.pieces[0], lost_before=None),))
        recording = _continued(recording, part)
    if missing:
        note = f"{len(missing)} of the files in {path.name} are absent, and were left out."
        recording = replace(recording, warnings=(*recording.warnings, note))
    return recording, chosen


def _data_path(file: Element, is_alone: bool) -> Path | None:
    url = file.value("url")
    renamed = file.path.stem + Path(url).suffix
    return file.located(url) or (file.located(renamed) if is_alone and url else None)


def _candidates(description: _Description, files: list[Element]) -> list[_Candidate]:
    lanes: dict[Element, list[Element]] = {}
    for file in files:
        if lane := description.part(file, "lane"):
            lanes.setdefault(lane, []).append(file)
    found: list[_Candidate] = []
    for lane, its_files in lanes.items():
        system = description.part(lane, "system")
        base_hz = system.frequency_hz("freqbase") if system else None
        streams: dict[object, Element] = {}
        for stream in description.streams(lane):
            streams.setdefault(stream.id or stream, stream)
        if len(found) + len(streams) > MAX_STREAMS:
            raise lane.refusal(f"goes past the limit of {MAX_STREAMS} streams")
        for stream in streams.values():
            rate_hz = base_hz * stream.count("ratefactor", 1, 1) if base_hz else None
            bands = [band for band in description.parts(stream, "band") if band.children]
            band = min(bands, key=lambda b: abs(_offset_hz(b)), default=None)
            band = band or description.part(stream, "band")
            reach_hz = max(rate_hz or 0, (band and band.frequency_hz("bandwidth")) or 0) / 2
            holds_l1 = band is None or abs(_offset_hz(band)) <= reach_hz
            found.append(_Candidate(tuple(its_files), lane, stream, rate_hz, band, holds_l1))
    return found


def _offset_hz(band: Element) -> float:
    """L1 less the centre of the band."""
    return L1_HZ - (band.frequency_hz("centerfreq") or L1_HZ)


def _recording(description: _Description, chosen: _Candidate, file: Element) -> Recording:
    layout, frame = lane_format(chosen.lane, chosen.stream, description.parts)
    session = description.part(chosen.lane, "session")
    recording = Recording(
        (),
        str(description.root.path),
        layout,
        frame,
        chosen.rate_hz,
        start_time=gps_time(file.value("timestamp") or (session.value("toa") if session else "")),
    )
    band = chosen.band
    if band is None:
        return recording
    is_inverted = band.value("inverted").lower() in ("true", "1")
    translated_hz, offset_hz = band.frequency_hz("translatedfreq"), _offset_hz(band)
    warnings: tuple[str, ...] = ()
    if translated_hz and abs(translated_hz - offset_hz) < 1 < abs(offset_hz):
        # Two of the standard's own examples do this.
        offset_hz = 0.0
        warnings = (
            f"{band.path.name} gives the oscillator as <centerfreq> and the IF of L1 as "
            f"<translatedfreq>, so the IF is taken to be {translated_hz:.10g} Hz.",
        )
    if_hz: float | None = (translated_hz or 0.0) + (-offset_hz if is_inverted else offset_hz)
    if if_hz and chosen.holds_l1 and chosen.rate_hz:
        if_hz = math.remainder(if_hz, chosen.rate_hz)
    if if_hz and is_inverted and layout.is_complex:
        if_hz = -if_hz  # negating Q mirrors the IF too
    if translated_hz is None and not layout.is_complex:
        if_hz = None
    bandwidth_hz = band.frequency_hz("bandwidth") or 0
    return replace(
        recording,
        if_hz=if_hz,
        conjugate=is_inverted,
        bandwidth_hz=bandwidth_hz if bandwidth_hz >= MIN_BANDWIDTH_HZ else None,
        warnings=warnings,
    )
