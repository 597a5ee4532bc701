import pytest

from carp_ros.view import palette
from support.scans import WALL, Plan


def test_the_monitor_shows_the_picture_that_the_planner_has(qt, ros, monitor, tmp_path):
    picture = Plan().box(0, 0, 12, 8).block(4, 3, 2, 2).block(8, 3, 1.5, 2).scan()
    picture.shades[80:120, 100:140], picture.yaw = WALL, 0.4
    ros.planner(picture.save(tmp_path))
    operator = monitor(ros.namespace)
    operator.until(lambda: operator.widget.site and operator.widget.site.sketch.walls)
    spots = picture.at(5, 4), picture.at(8.7, 4), picture.at(0.3, 0.3)
    seen = "".join(operator.colour(spot.real, spot.imag)[1:] for spot in spots)
    wanted = (palette.WALL + palette.UNSEEN + palette.BACKGROUND).replace("#", "")
    assert list(bytes.fromhex(seen)) == pytest.approx(list(bytes.fromhex(wanted)), abs=2)
