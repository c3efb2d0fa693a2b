"""What a figure shows, apart from how it is drawn: by Plotly in the page, or by matplotlib."""

from dataclasses import field
from enum import StrEnum
from typing import Any

from numpy.typing import NDArray

from receiver.frozen import frozen
from receiver.gnss.satellite import Satellite

Values = NDArray[Any]
Span = tuple[float, float]

INK, MUTED, FAINT, ALERT = "#1f2933", "#7b8794", "#cbd2d9", "#c62828"
FRFT, CONVENTIONAL = "#1f6fb2", "#e08214"
LOS = "#1b7837"
ECHOES = ("#762a83", "#d6604d", "#b8860b", "#2c7fb8", "#c51b7d")


class Mark(StrEnum):
    """How a series is drawn. A NaN breaks a line."""

    LINE = "line"  # with a dot on each point if they are few, and on any that stands alone
    CURVE = "curve"  # a line with no dots
    DASHED = "dashed"
    THICK = "thick"
    GUIDE = "guide"  # part of the background, with no values to read
    DOTS = "dots"
    RINGS = "rings"
    BARS = "bars"
    BADGES = "badges"  # each point's note on a disc
    CALLOUTS = "callouts"  # each point circled, with its note beside it
    TEXT = "text"


@frozen
class Series:
    """Points that are drawn alike.

    `satellite` ties them to its switch in the page, and `time_s` ties each to a CPI. The legend
    names a series that is `listed`. `notes` has a text for each point. `width` is a bar's,
    and `outline` the colour round a badge.
    """

    label: str
    colour: str
    x: Values
    y: Values
    mark: Mark = Mark.LINE
    satellite: Satellite | None = None
    time_s: Values | None = None
    notes: tuple[str, ...] = ()
    listed: bool = True
    width: float = 0.8
    outline: str | None = None


@frozen
class Axis:
    """A quantity, to `decimals` places. With no `limits` it spans the data and `least_span`."""

    name: str
    unit: str = ""
    decimals: int = 2
    limits: Span | None = None
    least_span: float = 0.0
    ticks: dict[float, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """The name with the unit."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


@frozen
class Image:
    """`values[row, column]` on even cells whose outer edges are the spans; row 0 is lowest.

    `scale` has the limits that `colours` run between. `marginals` are curves from 0 to 1, one
    along the columns and one along the rows.
    """

    values: Values
    x_span: Span
    y_span: Span
    scale: Axis
    colours: tuple[str, ...]
    marginals: tuple[Values, Values] | None = None


class AxesKind(StrEnum):
    """The kind of axes."""

    PLAIN = "plain"
    TIME = "time"  # x is the run's time, whose zoom all such charts share
    SQUARE = "square"  # a unit is as long in x as in y
    DIAL = "dial"  # square, with no axes


@frozen
class Chart:
    """One figure. `name` is its id in the page, and its file's name when it is exported.

    `levels` are values of y to rule a line at, and `events` values of x.
    """

    name: str
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    frame: AxesKind = AxesKind.PLAIN
    caption: str = ""
    image: Image | None = None
    levels: tuple[float, ...] = ()
    events: tuple[float, ...] = ()
