"""Later searches find what appears, and skip what navigation has placed."""

from dataclasses import replace

import pytest

from receiver.acquisition.schedule import Searcher
from receiver.config.processing import ProcessingConfig
from receiver.frontend.chunks import chunks
from receiver.frontend.feed import Feed
from receiver.gnss.satellite import System
from receiver.signals.gps_l1ca import GPS_L1CA
from tests.plain_signals import SKY, Recording, generate

LATER_S = 2.5


def searcher_of(sky, at_s=LATER_S):
    """A searcher whose samples begin `at_s` into the run, and the satellites' replicas."""
    source = Recording(generate(sky, 0.05))
    feed = Feed(source.info, chunks(source, False), False)
    feed.next_run()
    feed.origin_s = at_s
    replicas = [replace(satellite.steering(), time_s=at_s) for satellite in sky]
    return Searcher(feed, ProcessingConfig(), [GPS_L1CA]), replicas


def test_a_satellite_that_appears_is_found():
    searcher, replicas = searcher_of(SKY)
    search = searcher.again(LATER_S, replicas[1:], ())
    assert [found.prn for found in search.found] == [SKY[0].prn]
    assert not search.warnings


def test_an_obstructed_sky_is_searched_every_second_until_there_is_a_fix():
    searcher, replicas = searcher_of(SKY, at_s=1.024)
    assert searcher.again(1.024, replicas[1:], {(System.GPS, 30)}) is None
    assert searcher.again(1.024, replicas[1:], ()).found[0].prn == SKY[0].prn


@pytest.mark.parametrize(("later_dbhz", "is_found"), [(44.0, False), (33.0, True)])
def test_a_full_sky_is_searched_soon_only_if_a_satellite_is_shadowed(later_dbhz, is_found):
    searcher, replicas = searcher_of(SKY, at_s=4.0)
    held = [*replicas[1:], *(replace(replicas[1], prn=prn) for prn in range(23, 31))]
    searcher.follow(2.5, 1.0, {held[0].satellite: 45.0})
    searcher.follow(3.5, 1.0, {held[0].satellite: later_dbhz})
    search = searcher.again(4.0, held, ())
    assert (search is not None and search.found[0].prn == SKY[0].prn) == is_found


def test_no_search_is_made_for_a_satellite_that_navigation_has_placed():
    searcher, replicas = searcher_of(SKY)
    assert searcher.again(LATER_S, replicas[1:], {replicas[0].satellite}) is None


def test_a_copy_that_comes_on_later_is_told():
    searcher, replicas = searcher_of([replace(s, echoes=((50.0, 1.0, 0.0),)) for s in SKY])
    search = searcher.again(LATER_S, replicas, ())
    assert not search.found
    assert len(search.copies) == len(SKY)
    assert "14.7 km later" in search.warnings[0]


def test_an_earlier_path_replaces_a_tracked_copy():
    searcher, replicas = searcher_of([replace(SKY[0], echoes=((-20.0, 0.5, 0.0),)), *SKY[1:]])
    (found,) = searcher.again(LATER_S, replicas, ()).found
    assert 1023 - found.code_offset_s * 1.023e6 == pytest.approx(SKY[0].code_chips + 20, abs=0.1)
