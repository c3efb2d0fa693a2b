"""What a stage has to say beyond its measurements."""

from receiver.frozen import frozen


@frozen
class Notice:
    """A warning for the user."""

    text: str
