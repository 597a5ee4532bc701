"""Means and spreads over the instances of each map, fleet size and method."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from carp_ros.experiment.trial import Row

MEASURES = Row._fields[Row._fields.index("makespan") :]


class Spread(NamedTuple):
    """The mean of a measure, and its 10th and 90th percentile."""

    mean: float
    p10: float
    p90: float


class Point(NamedTuple):
    """All instances of one map, fleet size and method."""

    map: str
    agents: int
    method: str
    k: int
    instances: int
    measures: dict[str, Spread]

    @property
    def label(self) -> str:
        """The method as people read it."""
        return f"FPS, k = {self.k}" if self.k else "CARP"

    def mean(self, measure: str) -> float:
        """Return the mean of a measure."""
        return self.measures[measure].mean

    def excess(self, measure: str) -> float:
        """Return by what fraction a mean cost lies above its mean lower bound."""
        return self.mean(measure) / self.mean(f"{measure}_bound") - 1

    def as_row(self) -> dict[str, Any]:
        """Return a line of summary.csv."""
        row = self._asdict()
        for measure, spread in row.pop("measures").items():
            row |= {
                measure: spread.mean,
                f"{measure}_p10": spread.p10,
                f"{measure}_p90": spread.p90,
            }
        return row


def summarise(rows: Iterable[Row]) -> list[Point]:
    """Return the points in the order of the rows."""
    groups: dict[tuple[str, int, str, int], list[tuple[Any, ...]]] = defaultdict(list)
    for row in rows:
        groups[row.map, row.agents, row.method, row.k].append(row[-len(MEASURES) :])
    points = []
    for case, values in groups.items():
        table = np.vstack((np.mean(values, axis=0), np.percentile(values, (10, 90), axis=0)))
        spreads = [Spread(*column) for column in table.round(6).T.tolist()]
        points.append(Point(*case, len(values), dict(zip(MEASURES, spreads, strict=True))))
    return points
