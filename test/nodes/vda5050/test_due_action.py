import pytest

from carp_ros import Stop
from support.vda_site import GRAPH, VdaSite


@pytest.mark.parametrize("metres_off", [0, 0.08])
def test_vehicle_whose_action_is_due_is_led_onto_its_point_after_a_restart(tmp_path, metres_off):
    """It says busy from the moment that the action is due, but can do it only on the point."""
    site = VdaSite(GRAPH, tmp_path, v="w")
    site.join_all()
    site.go("v", "e", [("x", "pick"), ("", "drop")], via=(Stop("x"),))
    vehicle = site.vehicles["v"]
    take_order = vehicle.take_order
    vehicle.take_order = lambda order: None if order["nodes"][0]["actions"] else take_order(order)
    site.until(lambda: site.controllers["v"].work.due)
    vehicle.take_order, vehicle.has_news = take_order, True
    vehicle.point += metres_off * 1j
    site.restart_adapter()
    site.until(lambda: len(vehicle.done) == 2)
    assert [kind for kind, _ in vehicle.done] == ["pick", "drop"]
    site.store.close()
