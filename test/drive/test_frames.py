import math

import pytest

from carp_ros.drive.frames import Frames, NotLocatedError, Transform


def planar(parent, time, x=0.0, y=0.0, yaw=0.0):
    return Transform(parent, time, (x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


@pytest.fixture
def frames():
    """As with AMCL, whose transform is dated a second ahead."""
    frames = Frames()
    frames.take("odom", planar("/map", 11.0, 5, 0, math.pi / 2))
    frames.take("base_footprint", planar("odom", 10.0, 2, 0, 0.5))
    frames.take("/base_link", planar("base_footprint", None))
    return frames


def test_pose_is_joined_from_all_transforms_and_has_the_odometrys_time(frames):
    assert frames.locate("base_link", "map") == pytest.approx((10.0, 5 + 2j, math.pi / 2 + 0.5))


def test_map_need_not_be_the_root_and_frames_need_not_be_upright(frames):
    frames.take("site", planar("map", None, 5, 1, math.pi / 2))
    assert frames.locate("base_link", "site") == pytest.approx((10.0, 1, 0.5))
    frames.take("upside_down", Transform("odom", 10.0, (1, 0, 0), (2.0, 0, 0, 0)))
    frames.take("wheel", planar("upside_down", None, 0, 1, 0.25))
    assert frames.locate("wheel", "odom") == pytest.approx((10.0, 1 - 1j, -0.25))


def test_localisation_that_has_stopped_gives_no_pose_although_the_odometry_goes_on(frames):
    frames.take("base_footprint", planar("odom", 12.9))
    assert frames.locate("base_link", "map").time == 12.9
    frames.take("base_footprint", planar("odom", 13.1))
    with pytest.raises(NotLocatedError, match="stopped placing 'odom'"):
        frames.locate("base_link", "map")


def test_broken_trees_give_words_or_no_number(frames):
    with pytest.raises(NotLocatedError, match="no transform from 'map' to 'base'"):
        frames.locate("base", "map")
    with pytest.raises(NotLocatedError, match="ever changes"):
        frames.locate("base_link", "base_footprint")
    frames.take("odom", Transform("map", 11.0, (0, 0, 0), (0, 0, 0, 0)))
    assert math.isnan(frames.locate("base_link", "map").yaw)
    frames.take("odom", planar("base_link", 11.0))
    with pytest.raises(NotLocatedError, match="no transform"):
        frames.locate("base_link", "map")
