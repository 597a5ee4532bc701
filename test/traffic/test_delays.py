from carp_ros.model.ticks import to_seconds
from support.drawing import draw
from support.floor import Shopfloor


def test_delay_moves_later_plans_in_order_and_publishes_them():
    floor = Shopfloor(draw("BA........DC"), ahead="A", behind="B")
    floor.go("ahead", "C")
    before = floor.go("behind", "D").plan
    floor.wait(2)
    floor.vehicles["ahead"].body.stall(10)
    floor.wait(9)
    after = floor.traffic.plan("behind")
    assert after.revision > before.revision
    assert to_seconds(after.route.end - before.route.end) >= 8
    floor.wait(4)
    estimate = floor.status("behind").arrival
    floor.finish("ahead", "behind")
    assert abs(to_seconds(floor.now - estimate)) < 2


def test_only_those_with_a_better_way_round_leave_the_queue_behind_a_stall():
    def takes_detour(stall):
        graph = draw("""
            W....A.S........B..E
                 .          . .
                 .          . F
                 C..........D
        """)
        floor = Shopfloor(graph, stalling="S", behind="W")
        floor.vehicles["stalling"].body.stall(stall)
        floor.go("stalling", "F")
        floor.go("behind", "E")
        floor.finish("stalling", "behind")
        return "C" in floor.trails["behind"]

    assert not takes_detour(2)
    assert takes_detour(30)


def test_vehicle_goes_first_at_a_crossing_that_a_stalled_one_has_not_reached():
    graph = draw("""
                  N
                  .
        W.........J..E
                  S
    """)
    floor = Shopfloor(graph, late="W", other="N")
    floor.go("late", "E")
    floor.go("other", "S", start_time=floor.now + 9_000_000)
    floor.vehicles["late"].body.stall(30)
    floor.finish("other", seconds=20)
    assert "J" not in floor.trails["late"]


def test_vehicle_takes_a_shorter_way_that_reopens():
    graph = draw("""
        W......A...B.E
               .   .
               .   .
               C...D
    """)
    floor = Shopfloor(graph, a="W")
    floor.traffic.set_closure("A", floor.now, to="B")
    floor.go("a", "E")
    assert "C" in floor.route("a")
    floor.traffic.set_closure("B", floor.now, to="A", closed=False)
    floor.finish("a")
    assert "C" not in floor.trails["a"]
