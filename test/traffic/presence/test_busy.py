"""A vehicle that works where it stands gets nothing to drive, whatever restarts."""

import pytest

from carp_ros.protocol.messages import AT_POSE, Registration, Stands
from support.lanes import Lanes

ON_THE_POINT = Registration("loaded", "b4", "loaded")
BESIDE_IT = Registration("loaded", "", "loaded", Stands.AT_POSE, 4.1 + 1j)


def to_drive(lanes):
    return lanes.released("loaded")[1:]


@pytest.mark.parametrize("wish", [ON_THE_POINT, BESIDE_IT])
@pytest.mark.parametrize("was_busy", [True, False])
@pytest.mark.parametrize("is_busy", [True, False])
def test_new_driver_gets_nothing_until_it_says_that_it_is_not_busy(wish, was_busy, is_busy):
    lanes = Lanes()
    lanes.join("loaded", "b4")
    lanes.join("next", "b1")
    lanes.say("loaded", busy=was_busy)
    lanes.traffic.join(wish, lanes.now)
    lanes.go("next", "b4")
    lanes.wait(2, "next")
    assert to_drive(lanes) == []

    for _ in range(8):
        lanes.say("loaded", reached=0, busy=is_busy)
        lanes.wait(1, "next")
    assert bool(to_drive(lanes)) != is_busy

    lanes.say("loaded", busy=False)
    lanes.wait(2, "next", "loaded")
    assert to_drive(lanes)


@pytest.mark.parametrize("says_it_late", [False, True])
def test_busy_counts_in_a_report_of_a_stop_and_in_one_of_the_epoch_before(says_it_late):
    lanes = Lanes()
    epoch = lanes.join("loaded", "b4").epoch
    stop = {"stopped_at": AT_POSE, "point": 4.2 + 1j, "epoch": epoch}
    if says_it_late:
        lanes.say("loaded", **stop)
    lanes.say("loaded", busy=True, **stop)
    lanes.wait(2)
    assert to_drive(lanes) == []
    lanes.say("loaded")
    assert to_drive(lanes) == ["b4"]


def test_late_report_does_not_end_the_work():
    lanes = Lanes()
    lanes.join("loaded", "b3")
    lanes.go("loaded", "b4")
    lanes.say("loaded", 2, busy=True)
    lanes.say("loaded", 1, busy=False)
    lanes.go("loaded", "b7")
    assert to_drive(lanes) == []
