"""Reading ahead."""

from receiver.pipeline.threads import prefetched


def test_reading_ahead_is_bounded_whatever_depth_is_asked():
    items = iter(range(10_000))
    ahead = prefetched(items, 10_000)
    assert next(ahead) == 0
    ahead.close()
    assert next(items) < 40
