import pytest

from carp_ros.experiment.claims import map_claims
from carp_ros.experiment.infrastructures import Infrastructure
from carp_ros.experiment.summary import summarise
from carp_ros.experiment.trial import Row


def row(agents, k, cost, cpu, order=0):
    return Row("port", 0, order, agents, "fps" if k else "carp", k, cost, cost, 100, 100, cpu, 0)


def test_summary_has_the_mean_and_the_spread():
    (point,) = summarise([row(50, 0, 100 + order, 1, order) for order in range(11)])
    assert (point.instances, point.measures["makespan"]) == (11, (105, 101, 109))
    assert point.excess("joint_cost") == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("small_fps", "carp", "fps", "verdicts"),
    [
        (100, (129, 4), (150, 3), [True, True, True, True, True]),
        (99, (129, 4), (150, 3), [False, False, True, True, True]),
        (101, (131, 6), (131, 7), [False, False, False, False, False]),
    ],
)
def test_each_claim_can_hold_or_fail(small_fps, carp, fps, verdicts):
    rows = [row(50, 0, 100, 1), row(50, 1, small_fps, 1), row(500, 0, *carp), row(500, 1, *fps)]
    claims = map_claims(Infrastructure("port", "airport"), summarise(rows))
    assert [claim.holds for claim in claims] == verdicts
