"""Physical paths, as opposed to the components of a fit."""

from receiver.frozen import frozen
from receiver.multipath.model import Model


@frozen
class Ray:
    """A path on the carrier of component `index` of `model`, at its mean delay over the CPI.

    `level` is noise and clutter over noise. `resolved` is false if another path hides in this one.
    """

    model: Model
    index: int
    delay_chips: float
    sigma_chips: float
    amplitude: complex
    level: float = 1.0
    resolved: bool = True


@frozen
class Scatter:
    """The clutter's power over the first path's, and its rms delay behind that.

    It `dominates` if it adds more to the first path's variance than the noise does.
    """

    power: float
    spread_chips: float
    dominates: bool


@frozen
class Rays:
    """One satellite's paths, earliest first, and the clutter about them."""

    rays: list[Ray]
    scatter: Scatter | None = None
