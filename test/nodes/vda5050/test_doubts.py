"""Vehicles whose state leaves open where they are or will be. The site checks for contact."""

import pytest

from support.vda_site import finish


def blind(vehicle, distance_from=None):
    """Leave the position out of its states, from its first node on."""
    state = vehicle.state

    def without_position():
        fields = state()
        del fields["agvPosition"]
        fields["lastNodeId"] = fields["lastNodeId"] or "w"
        if distance_from:
            past = abs(vehicle.point - distance_from(fields["lastNodeId"]))
            fields["distanceSinceLastNode"] = past
        return fields

    vehicle.state, vehicle.has_news = without_position, True


def halt(floor, agent):
    spot = floor.traffic.release(agent).waypoints[-1]
    floor.traffic.register("intruder", spot.resource, floor.now)
    floor.wait(0.3)
    floor.traffic.remove("intruder", floor.now)


@pytest.mark.parametrize("has_distance", [False, True])
def test_vehicle_without_a_position_keeps_its_room_until_it_is_on_a_node(site, has_distance):
    floor = site(taught_1="w", other="n")
    blind(vehicle := floor.vehicles["taught_1"], floor.point if has_distance else None)
    floor.go("taught_1", "far")
    floor.until(lambda: vehicle.point.real > 5.5)
    halt(floor, "taught_1")
    floor.go("other", "s")
    floor.wait(30)
    assert "between two nodes" in floor.status("taught_1").reason
    vehicle.mode, vehicle.has_news = "MANUAL", True
    floor.wait(1)
    vehicle.point, vehicle._last, vehicle.mode = floor.point("x"), ("x", 0), "AUTOMATIC"
    finish(floor, "taught_1", "other")


def test_removed_vehicle_that_comes_back_without_its_order_is_avoided(site):
    floor = site(v="w", other="n")
    vehicle, controller = floor.vehicles["v"], floor.controllers["v"]
    floor.go("v", "far")
    floor.until(lambda: vehicle.point.real > 5.8)
    floor.cut_off.add("v")
    controller.take_connection(is_online=False)
    vehicle.restart()
    floor.wait(8)
    floor.traffic.remove("v", floor.now)
    controller.member.take(floor.traffic.release("v", controller.follower.epoch), floor.seconds)
    floor.cut_off.clear()
    floor.wait(5)
    floor.go("other", "s")
    finish(floor, "other")
    assert floor.status("v").reason == ""


def test_cancellation_that_overtakes_an_order_frees_nothing(site):
    floor = site(v="w")
    vehicle, delayed = floor.vehicles["v"], []
    vehicle.take_order = delayed.append
    floor.go("v", "e")
    floor.wait(0.3)
    held = floor.traffic.release("v").waypoints
    halt(floor, "v")
    floor.wait(5)
    assert floor.traffic.release("v").waypoints == held
    del vehicle.take_order
    for order in delayed:
        vehicle.take_order(order)
    finish(floor, "v")


def test_failed_cancellation_frees_nothing_while_an_earlier_one_runs(site):
    floor = site(v="w")
    vehicle, asked = floor.vehicles["v"], []
    floor.go("v", "e")
    floor.wait(1.1)
    vehicle.take_actions = lambda message: asked.extend(
        one["actionId"] for one in message["actions"] if one["actionType"] == "cancelOrder"
    )
    vehicle._nodes, held = [], floor.traffic.release("v").waypoints
    floor.until(lambda: len(asked) == 2)
    vehicle._actions |= {asked[0]: "RUNNING", asked[1]: "FAILED"}
    floor.wait(5)
    assert floor.traffic.release("v").waypoints[-1].number >= held[-1].number
    assert len({order["orderId"] for order in floor.orders("v")}) == 1
    vehicle._actions[asked[0]] = "FINISHED"
    del vehicle.take_actions
    finish(floor, "v")


def test_vehicle_on_another_map_gets_no_order_until_it_is_back(site):
    floor = site(v="w")
    vehicle = floor.vehicles["v"]
    vehicle._map_id = "other hall"
    floor.wait(2)
    floor.go("v", "x")
    floor.wait(10)
    assert floor.orders("v") == []
    assert floor.status("v").reason == "it is on another map, 'other hall'"
    vehicle._map_id = "map"
    finish(floor, "v")
