"""A site's health as standard diagnostics."""

from collections import deque
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from carp_ros.monitor import table
from carp_ros.msg import FleetStatus
from carp_ros.protocol.messages import OFF_LANE, PAUSED

#: Wall seconds for which a refusal is a warning.
_RECENT = 60.0
_MOST_NAMED = 5

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

#: A level, a message and values.
Finding = tuple[bytes, str, Mapping[str, object]]


class Health:
    """Judges each status by two limits in seconds, and remembers the recent refusals."""

    def __init__(self, late_after: float, slow_planning: float) -> None:
        self._late_after, self._slow_planning = late_after, slow_planning
        self._refusals: deque[tuple[float, int]] = deque()

    def report(
        self, status: FleetStatus | None, absence: str, now: float, is_paused: bool = False
    ) -> list[DiagnosticStatus]:
        """Judge a status. Without one, `absence` says why, and all but the planner is stale."""
        names = ("Planner", "Planning time", "Refusals", "Late vehicles", "Silent vehicles")
        findings: list[Finding]
        if status is None:
            stale: Finding = (DiagnosticStatus.STALE, "no planner", {})
            findings = [(ERROR, absence, {}), *[stale] * (len(names) - 1)]
        else:
            rows = table.rows_of(status)
            findings = [
                _planner(status, rows, is_paused),
                self._planning_time(status),
                self._refused(status, now),
                self._late(rows),
                _silent(rows),
            ]
        return [
            DiagnosticStatus(
                name=name,
                level=level,
                message=message,
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
            for name, (level, message, values) in zip(names, findings, strict=True)
        ]

    def _planning_time(self, status: FleetStatus) -> Finding:
        median, most = 1000 * status.planning_time_median, 1000 * status.planning_time_max
        return (
            WARN if status.planning_time_max > self._slow_planning else OK,
            f"median {median:.1f} ms, at most {most:.1f} ms",
            {"median (ms)": f"{median:.3f}", "max (ms)": f"{most:.3f}"},
        )

    def _refused(self, status: FleetStatus, now: float) -> Finding:
        history = self._refusals
        if history and status.refusals < history[-1][1]:
            history = self._refusals = deque([(now, 0)])  # A new planner counts from zero.
        history.append((now, status.refusals))
        while now - history[0][0] > _RECENT:
            history.popleft()
        recent = status.refusals - history[0][1]
        return (
            WARN if recent else OK,
            f"{recent} in the last minute",
            {"requests": status.requests, "refusals": status.refusals, "last minute": recent},
        )

    def _late(self, rows: list[table.Row]) -> Finding:
        late = {}
        for row in rows:
            if row.state in ("stalled", OFF_LANE):
                late[row.agent] = f"stalled at {row.resource}: {row.reason}"
            elif row.state != "silent" and row.delay and row.delay > self._late_after:
                late[row.agent] = f"{table.span(row.delay)} late for {row.goal}"
        return WARN if late else OK, _named(late), late


def _planner(status: FleetStatus, rows: list[table.Row], is_paused: bool) -> Finding:
    values = {
        "vehicles": len(rows),
        "without a route": sum(row.state == "no route yet" for row in rows),
        "closures": len(table.closure_names(status)),
    }
    if status.storage_error:
        return ERROR, status.storage_error, values
    if is_paused:
        return WARN, PAUSED, values
    return OK, table.summary(rows), values


def _silent(rows: list[table.Row]) -> Finding:
    silent = {
        row.agent: f"at {row.resource or 'no place yet'}: {row.reason}"
        for row in rows
        if row.state == "silent"
    }
    return ERROR if silent else OK, _named(silent), silent


def _named(vehicles: Mapping[str, str]) -> str:
    more = len(vehicles) - _MOST_NAMED
    listed = ", ".join(list(vehicles)[:_MOST_NAMED])
    return f"{listed} and {more} more" if more > 0 else listed or "none"
