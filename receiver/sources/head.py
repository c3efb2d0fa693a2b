"""The first bytes of a recording, to be read in several ways."""

import io

import numpy as np

from receiver.frozen import replace
from receiver.sources.pieces import Payload, Piece, reading
from receiver.sources.recording import Recording
from receiver.sources.unpacking import Bytes

HEAD_BYTES = 16 << 20
_KEPT_BYTES = 64 << 20
_MOST_SKIPPED_BYTES = 448 << 20
_PAGE_BYTES = 3 << 12  # a whole number of samples in every plain format


def rereadable(name: str, recording: Recording, skip_bytes: int = 0) -> tuple[Recording, bool]:
    """`recording`, with the start of a pipe or a compressed file in memory, and whether that is
    all of it. The first `skip_bytes` do not count towards the limit."""
    piece = recording.pieces[0]
    if piece.n_bytes is not None:
        return recording, True
    limit = _KEPT_BYTES + min(skip_bytes, _MOST_SKIPPED_BYTES)
    with reading(name), piece.open() as file:
        data = Payload(file, piece.offset_bytes, None).read(0, limit).tobytes()
    kept = Piece(lambda: io.BytesIO(data), 0, len(data))
    return replace(recording, pieces=(kept,)), len(data) < limit


def payload_bytes(recording: Recording) -> int:
    """The sample bytes in the longest piece."""
    size = max(piece.n_bytes or 0 for piece in recording.pieces)
    return recording.frame.payload_in(size) if recording.frame else size


def head_bytes(name: str, recording: Recording, skip_bytes: int = 0) -> Bytes:
    """Sample bytes from near `skip_bytes` in the longest piece, past any filled stretch."""
    piece = max(recording.pieces, key=lambda piece: piece.n_bytes or 0)
    size = payload_bytes(recording)
    page = int(np.lcm(_PAGE_BYTES, recording.format.unit_bytes if recording.format else 1))
    first = skip_bytes // page * page if skip_bytes < size else 0
    raw: Bytes = np.empty(0, np.uint8)
    with reading(name), piece.open() as file:
        payload = Payload(file, piece.offset_bytes, recording.frame)
        count = max(HEAD_BYTES // page, 1) * page
        for start in range(first, min(size, first + 16 * count), count):
            raw = payload.read(start, min(count, size - start))
            changes = raw[48:] != raw[:-48]
            if changes.any():
                return raw[int(changes.argmax()) // page * page :]
    return raw
