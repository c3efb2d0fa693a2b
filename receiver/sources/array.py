"""Samples that are already in memory, as a NumPy array."""

from numpy.typing import ArrayLike

from receiver.config.input import InputConfig
from receiver.errors import InputError
from receiver.frozen import replace
from receiver.sources.formats.numpy_arrays import as_samples, describe_array
from receiver.sources.opening import open_described
from receiver.sources.recorders import convention
from receiver.sources.recording import pick_channel
from receiver.sources.stream import Source

NAME = "the array"


def open_array(samples: ArrayLike, config: InputConfig) -> Source:
    """`samples` read as a file of them would be, a block at a time. They are never written to.

    The shape is (n,), complex or real, or (n, 2) for I and Q. `config.format` matters only for a
    flat real array: a complex format says that I and Q alternate in it, and if it is an array of
    bytes, any format is unpacked as from a file.
    """
    array = as_samples(samples, NAME)
    warnings: tuple[str, ...] = ()
    is_flat = array.ndim == 1 and array.dtype.kind != "c"
    if config.format is not None and not (is_flat and array.itemsize == 1):
        named = convention(config.format)
        if is_flat and named.layout.is_complex:
            array = array[: array.size // 2 * 2].reshape(-1, 2)
        elif not (is_flat or named.layout.is_complex):
            warnings = (f"The array is complex, so the format {config.format} was ignored.",)
        if named.layout.channels > 1 or named.layout.header:
            raise InputError("slice the array to pick its channel or to drop its header")
        defaults = {key: getattr(named, key) for key in ("sample_rate_hz", "if_hz", "conjugate")}
        unset = {key: value for key, value in defaults.items() if getattr(config, key) is None}
        config = config.model_copy(update={"format": None, **unset})
    if config.format is None:
        pick_channel(NAME, 1, config.stream)
    recording = replace(describe_array(array), warnings=warnings)
    usual = convention(config.format) if config.format else None
    if not (config.sample_rate_hz or (usual and usual.sample_rate_hz)):
        raise InputError("give sample_rate_hz: an array does not say at what rate it was sampled")
    if config.if_hz is None and not usual and array.ndim == 1 and array.dtype.kind != "c":
        raise InputError(
            "give if_hz: the array is real, so L1 lies at an intermediate frequency. "
            "If I and Q alternate in it, pass array.reshape(-1, 2)"
        )
    return open_described(NAME, recording, config)
