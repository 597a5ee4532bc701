from types import SimpleNamespace

from carp_ros.nodes.planner import thrift
from carp_ros.protocol.messages import Request
from support.drawing import draw
from support.floor import Shopfloor


def test_costly_refusals_get_a_twentieth_of_the_time_and_cost_others_nothing(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(thrift, "time", SimpleNamespace(monotonic=lambda: clock.now))
    account, spent = thrift.Thrift(), 0.0
    while clock.now < 1100:
        cost = 0.001 if account.is_due(["nag"], is_trial=False) else 0.1
        clock.now, spent = clock.now + cost, spent + cost * (cost > 0.01)
        account.note_refusal(["nag"], cost)
        assert not account.is_due(["other"], is_trial=False)
    assert 4 < spent < 6


def test_frugal_planner_moves_nobody_aside_at_once_but_serves_an_errand_that_waits():
    floor = Shopfloor(draw("W..G..E"), a="W", idle="G")
    with floor.traffic.dispatcher.frugal(True):
        assert "'idle' is not moved aside so soon" in floor.ask(Request("a", "G")).message
        assert floor.go("a", "G", wait=True).waiting
    floor.finish("a")
