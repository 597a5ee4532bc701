import cmath
import math

import pytest

from carp_ros.drive.correction import Correction
from carp_ros.drive.frames import NotLocatedError
from carp_ros.drive.reckoning import Fix


def truth(time):
    """Round a circle at 0.5 m/s."""
    return Fix(time, 3 + cmath.rect(2, time / 4), math.remainder(time / 4 + math.pi / 2, math.tau))


def odometry(time):
    """From another origin, on wheels that are 3 % too large."""
    _, point, yaw = truth(time)
    return Fix(time, 1.03 * point * cmath.rect(1, 2) - 7j, math.remainder(yaw + 2, math.tau))


@pytest.mark.parametrize("lateness", [0.73, -0.07])
def test_drifting_odometry_is_put_right_by_poses_that_come_late_or_early(lateness):
    correction, errors = Correction(), []
    correction.correct(truth(0))
    for i in range(600):
        if i > 20 and i % 10 == 0:
            correction.correct(truth(i / 20 - lateness))
        fix = correction.locate(odometry(i / 20))
        errors.append(abs(fix.point - truth(i / 20).point))
        assert abs(math.remainder(fix.yaw - truth(i / 20).yaw, math.tau)) < 0.02
    assert max(errors) < 0.04 and errors[-1] < 0.02


def test_robot_may_stand_on_an_old_pose_for_good_but_not_drive_far_on_it():
    correction = Correction()
    correction.correct(Fix(5, 2j, math.pi / 2))
    for time in range(1000, 1100):
        noise = 0.02 * (time % 2)
        fix = correction.locate(Fix(time, 7 + noise, 0))
        assert fix == pytest.approx((time, (2 + noise) * 1j, math.pi / 2))
    assert correction.locate(Fix(1100, 7.9, 0)).point == pytest.approx(2.9j)
    with pytest.raises(NotLocatedError, match="no pose for 1 m"):
        correction.locate(Fix(1101, 7.7, 0))
    correction.correct(Fix(1101, 2.75j, math.pi / 2))
    assert correction.locate(Fix(1102, 7.7, 0)).point == pytest.approx(2.75j)


@pytest.mark.parametrize(
    ("pose", "words"),
    [(None, "no pose"), (Fix(1, 0, math.inf), "not a finite"), (Fix(1e9, 0, 0), "another clock")],
)
def test_bad_measurements_give_words_and_do_no_lasting_harm(pose, words):
    correction = Correction()
    if pose:
        correction.correct(pose)
    with pytest.raises(NotLocatedError, match=words):
        correction.locate(Fix(1, 0, 0))
    with pytest.raises(NotLocatedError, match="odometry is not a finite"):
        correction.locate(Fix(2, math.nan, 0))
    correction.correct(Fix(1, 4, 0))
    assert correction.locate(Fix(3, 0.5, 0)).point == 4.5
