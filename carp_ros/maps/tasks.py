"""Task files: our YAML, CSV from a spreadsheet, and MovingAI scenarios."""

import os
import re
from collections.abc import Iterator
from typing import Any

from carp_ros.maps import spreadsheet
from carp_ros.maps.builder import spelling_in
from carp_ros.maps.document import parse_document
from carp_ros.maps.formats import movingai
from carp_ros.maps.limits import MAX_PRIORITY, MAX_TASKS
from carp_ros.maps.record import Record, open_own_format
from carp_ros.maps.source import Place, Source, describe
from carp_ros.model.checks import suggestion
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.limits import MAX_DURATION, MAX_START_TIME, MAX_VIA_STOPS
from carp_ros.model.plan import Stop, Task

_TASK_KEYS = frozenset({"agent", "start", "goal", "start_time", "via", "priority"})
_STOP_KEYS = frozenset({"resource", "dwell"})
_AGENT_KEY = re.compile(r"""agent["']? *:""")
_COMMENT = re.compile(r"\n *#.*")
_NOT_TASKS = (
    "not a task file; expected YAML with a list 'tasks', CSV with the columns agent, start and "
    "goal, or a MovingAI scenario"
)


def load_tasks(path: str | os.PathLike[str], graph: ResourceGraph | None = None) -> list[Task]:
    """Read tasks in file order. Given a `graph`, every resource that they name must be in it.

    A file that cannot be used raises `FileError`.
    """
    source = Source.from_file(path)
    tasks: list[Task] = []
    places: dict[str, Place] = {}
    for record in _records(source):
        _check_count(source, len(tasks) + 1)
        task = _task(record, graph)
        if task.agent in places:
            where = describe(places[task.agent])
            raise record.error(f"the agent {task.agent!r} is listed twice (also at {where})")
        places[task.agent] = record.place
        tasks.append(task)
    return tasks


def _check_count(source: Source, count: int) -> None:
    if count > MAX_TASKS:
        raise source.error(f"more than the limit of {MAX_TASKS:,} tasks")


def _records(source: Source) -> Iterator[Record]:
    """Count the tasks of a long file first, since reading that many takes many seconds."""
    is_long = source.text.count("\n") >= MAX_TASKS
    if movingai.is_scenario(source.text):
        if is_long:
            _check_count(source, sum(map(bool, source.text.split("\n"))) - 1)
        return movingai.read_scenario(source)
    if movingai.is_map(source.text):
        raise source.error("this file holds a map, not tasks")
    if header := spreadsheet.find_header(source.text):
        if is_long:
            _check_count(source, spreadsheet.count_rows(source, *header))
        return spreadsheet.read_rows(source, *header, _TASK_KEYS)
    if source.text.count("agent") > MAX_TASKS:
        text = _COMMENT.sub("", source.text) if "#" in source.text else source.text
        _check_count(source, len(_AGENT_KEY.findall(text)))
    document = parse_document(source)
    if not isinstance(document, dict) or not document:
        raise source.error(_NOT_TASKS)
    if "tasks" not in document and document.keys() & {"nodes", "resources", "features"}:
        raise source.error("this file holds a map, not tasks")
    top = open_own_format(source, document, "the task file", {"tasks"})
    if "tasks" not in document:
        raise source.error(_NOT_TASKS)
    return top.records("tasks", "a task", _TASK_KEYS)


def _task(record: Record, graph: ResourceGraph | None) -> Task:
    return Task(
        record.text("agent"),
        _known(record, "start", record.text("start"), graph),
        _known(record, "goal", record.text("goal"), graph),
        record.number("start_time", 0, MAX_START_TIME, 0.0),
        tuple(_stop(record, entry, graph) for entry in _via(record)),
        record.whole("priority", -MAX_PRIORITY, MAX_PRIORITY, 0),
    )


def _via(record: Record) -> list[Any]:
    via = record.fields.get("via") or []
    stops = via if isinstance(via, list) else [via]
    if len(stops) > MAX_VIA_STOPS:
        cause = f"the task has {len(stops):,} via stops; the limit is {MAX_VIA_STOPS}"
        raise record.error(cause, "via")
    return stops


def _stop(task: Record, entry: Any, graph: ResourceGraph | None) -> Stop:
    if not isinstance(entry, dict):
        return Stop(_known(task, "via", task.as_text(entry, "via"), graph))
    stop = Record(task.source, entry, "a via stop", task.place, _STOP_KEYS)
    resource = _known(stop, "resource", stop.text("resource"), graph)
    return Stop(resource, stop.number("dwell", 0, MAX_DURATION, 0.0))


def _known(record: Record, key: str, name: str, graph: ResourceGraph | None) -> str:
    if graph is None:
        return name
    known = spelling_in(graph, name)
    if known is None:
        role = "via stop" if key in ("via", "resource") else key
        raise record.error(f"unknown {role} {name!r}{suggestion(name, graph.place_ids)}", key)
    return known
