"""What to try when a recording gives no satellite."""

from receiver.sources.stream import Samples, StreamInfo


def hints(samples: Samples, info: StreamInfo) -> list[str]:
    """Sentences that name likely causes, from the first samples as the source delivered them."""
    return [f"`receiver inspect {info.name}` tries other formats, rates and IFs."]
