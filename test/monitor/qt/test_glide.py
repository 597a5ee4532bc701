import pytest

from carp_ros.monitor.qt.glide import Glide
from carp_ros.monitor.snapshot import Spot


def glide_to(spot):
    glide = Glide(leap=3)
    glide.aim({"a": Spot(0, 0, 3.1, 0)}, now=10)
    glide.aim({"a": spot}, now=10.5)
    return glide


def test_a_vehicle_glides_to_its_report_and_no_further():
    report = Spot(1, 0, -3.1, 0)
    glide = glide_to(report)
    glide.aim({"a": report}, now=10.7)
    halfway = glide.at(10.8)["a"]
    assert halfway.x == pytest.approx(0.5) and halfway.yaw > 3.1
    assert glide.at(glide.ends)["a"] == glide.at(99)["a"] == report


@pytest.mark.parametrize("report", [Spot(9, 0, 0, 0), Spot(1, 0, 0, 1)])
def test_one_that_was_carried_or_changed_level_is_there_at_once(report):
    assert glide_to(report).at(10.5) == {"a": report}
