"""What describes a flag."""

from receiver.frozen import frozen


@frozen
class Flag:
    """A flag that sets `key`, written as `section.name`.

    Without a `metavar` it is a switch, which sets its key to `sets`. One that `repeats` may be
    given many times, and sets its key to the list of its values.
    """

    name: str
    key: str
    metavar: str | None
    help: str
    sets: bool = True
    repeats: bool = False

    @property
    def parameter(self) -> str:
        """Its name among the command's arguments."""
        return "flag_" + self.name.split("/")[0].strip("-").replace("-", "_")
