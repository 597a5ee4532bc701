from carp_ros import msg
from carp_ros.monitor import table
from carp_ros.nodes.planner.messages import status_message
from carp_ros.protocol.messages import Progress
from support.lanes import GRAPH, Lanes


def test_vehicle_that_the_planner_has_lost_is_shown_as_lost_and_keeps_its_state():
    traffic = Lanes(first_epoch=100).traffic
    traffic.report(Progress("stranger", 7, 3), 0)
    (row,) = (status_message(status, None, GRAPH, None) for status in traffic.statuses())
    assert row.state == msg.VehicleStatus.STALLED
    assert table.summary(table.rows_of(msg.FleetStatus(vehicles=[row]))) == "1 vehicle: 1 lost"
