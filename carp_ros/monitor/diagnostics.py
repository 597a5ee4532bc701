"""A site's health as standard diagnostics."""

from collections import deque
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from carp_ros.monitor import table
from carp_ros.monitor.condition import UNTOLD, Condition
from carp_ros.monitor.records import Record, records_of
from carp_ros.msg import FleetStatus
from carp_ros.protocol.messages import OFF_LANE
from carp_ros.view.wording import AS_WRITTEN, Wording

#: Wall seconds for which a refusal is a warning.
_RECENT = 60.0
_MOST_NAMED = 5
_NAMES = ("Planner", "Planning time", "Refusals", "Late vehicles", "Silent vehicles", "Vehicles")

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

#: A level, a message and values.
Finding = tuple[bytes, str, Mapping[str, object]]


class Health:
    """Judges each status by two limits in seconds, and remembers the recent refusals."""

    def __init__(self, late_after: float, slow_planning: float) -> None:
        self._late_after, self._slow_planning = late_after, slow_planning
        self._refusals: deque[tuple[float, int]] = deque()

    def report(
        self,
        status: FleetStatus | None,
        absence: str,
        now: float,
        condition: Condition = UNTOLD,
        wording: Wording = AS_WRITTEN,
    ) -> list[DiagnosticStatus]:
        """Judge a status. Without one, `absence` says why, and all but the planner is stale."""
        findings: list[Finding]
        if status is None:
            stale: Finding = (DiagnosticStatus.STALE, "no planner", {})
            findings = [(ERROR, absence, {}), *[stale] * (len(_NAMES) - 1)]
        else:
            records = records_of(status)
            rows = table.rows_of(status, condition=condition, wording=wording)
            findings = [
                _planner(status, records, condition, table.summary(rows)),
                self._planning_time(status),
                self._refused(status, now),
                self._late(records),
                _silent(records),
                _in_words(rows),
            ]
        return [
            DiagnosticStatus(
                name=name,
                level=level,
                message=message,
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
            for name, (level, message, values) in zip(_NAMES, findings, strict=True)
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

    def _late(self, records: list[Record]) -> Finding:
        late = {}
        for each in records:
            if each.state in ("stalled", OFF_LANE):
                late[each.agent] = f"stalled at {each.resource}: {each.reason}"
            elif each.state != "silent" and each.delay and each.delay > self._late_after:
                late[each.agent] = f"{table.span(each.delay)} late for {each.goal}"
        return WARN if late else OK, _named(late), late


def _planner(
    status: FleetStatus, records: list[Record], condition: Condition, summary: str
) -> Finding:
    values = {
        "vehicles": len(records),
        "without a route": sum(each.state == "no route yet" for each in records),
        "closures": len(table.closure_names(status)),
    }
    if status.storage_error:
        return ERROR, status.storage_error, values
    if condition.hold:
        return WARN, condition.hold, values
    return OK, summary, values


def _silent(records: list[Record]) -> Finding:
    silent = {
        each.agent: f"at {each.resource or 'no place yet'}: {each.reason}"
        for each in records
        if each.state == "silent"
    }
    return ERROR if silent else OK, _named(silent), silent


def _in_words(rows: list[table.Row]) -> Finding:
    """Tell people where vehicles stand, and why. The other findings keep ids, for programs."""
    notable = (row for row in rows if row.activity not in ("idle", "driving"))
    return OK, table.summary(rows), {row.agent: row.sentence for row in notable}


def _named(vehicles: Mapping[str, str]) -> str:
    more = len(vehicles) - _MOST_NAMED
    listed = ", ".join(list(vehicles)[:_MOST_NAMED])
    return f"{listed} and {more} more" if more > 0 else listed or "none"
