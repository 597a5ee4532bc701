from unittest import mock

import pytest

from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Request
from carp_ros.traffic.errands import dispatch
from carp_ros.traffic.making_way.budget import LONG_SEARCH, Budget
from support.drawing import draw
from support.floor import Shopfloor

#: Three vehicles must leave a long dead end, which takes more than the shortest of searches.
DEAD_END = "\n".join(["." * 41 + "H" + "." * 30 + "ABG", *[" " * 20 + "."] * 3])
NO_TIME = "no time for a longer search"


def test_flood_of_failures_gets_a_twentieth_of_the_time():
    budget, spent = Budget(), 0
    for now in range(0, to_ticks(100), to_ticks(0.1)):
        if budget.has_credit(now):
            budget.charge(LONG_SEARCH, now)
            spent += LONG_SEARCH
    assert to_ticks(4) < spent < to_ticks(6)


@pytest.fixture
def floor():
    with mock.patch.object(dispatch, "SHORT_SEARCH", 1):
        yield Shopfloor(draw(DEAD_END), first="H", a="A", b="B", c="G")


def use_up(floor, budget):
    getattr(floor.traffic.traffic.dispatcher, budget).charge(100 * LONG_SEARCH, floor.now)


def test_flood_costs_a_dry_run_its_long_search_but_not_a_vehicle_that_has_not_failed(floor):
    use_up(floor, "_for_requests")
    assert NO_TIME in floor.ask(Request("a", "H", dry_run=True)).message
    assert not floor.go("first", "G").waiting


def test_errand_whose_search_was_cut_short_gets_a_long_one_while_the_flood_goes_on(floor):
    use_up(floor, "_for_requests")
    assert NO_TIME in floor.ask(Request("first", "G", dry_run=True)).message
    assert floor.go("first", "G", wait=True).waiting
    floor.until(lambda: use_up(floor, "_for_requests") or floor.has_arrived("first"), 300)


def test_hopeless_errands_cost_a_dry_run_nothing(floor):
    use_up(floor, "_for_retries")
    assert not floor.ask(Request("first", "G", dry_run=True)).code
