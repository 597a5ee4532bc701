"""The actions that are attached to errands, kept in a file until each has ended."""

import hashlib
import json
import os
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from carp_ros.model.checks import check_name
from carp_ros.model.errors import InputError, StorageError
from carp_ros.model.limits import MAX_VEHICLES

FORMAT_VERSION = 1
_MOST_ACTIONS, _LONGEST_PARAMETERS = 100, 10_000
#: How many of a vehicle's errands are remembered.
_KEPT_ERRANDS = 16


class Action(NamedTuple):
    """Something to do on a resource; on the errand's goal if that is empty."""

    id: str
    resource: str
    type: str
    parameters: dict[str, Any]

    def fields(self) -> dict[str, Any]:
        """Return it as an order has it."""
        parameters = [{"key": key, "value": value} for key, value in self.parameters.items()]
        ids = {"actionId": self.id, "actionType": self.type}
        return ids | {"blockingType": "HARD", "actionParameters": parameters}


class ActionBook:
    """Each change is in the file, if there is one, before it returns; or it raises."""

    def __init__(self, path: str = "") -> None:
        self._path = Path(path).expanduser() if path else None
        #: By agent: those that each errand has yet to get to, and those of where it stands.
        self._attached: dict[str, dict[str, list[Action]]] = {}
        self._due: dict[str, list[Action]] = {}
        if self._path is not None and self._path.exists():
            self._load(self._path)

    def attach(
        self, agent: str, request_id: str, wishes: Iterable[tuple[str, str, str]]
    ) -> list[str]:
        """Take each action's resource, type and parameters as JSON, and return their ids."""
        check_name(agent, "the agent name")
        check_name(request_id, "the request_id")
        stem = hashlib.sha256(ascii((agent, request_id)).encode()).hexdigest()[:16]
        actions = [_checked(f"{stem}-{i}", *wish) for i, wish in enumerate(wishes)]
        if len(actions) > _MOST_ACTIONS or len(self._attached) >= MAX_VEHICLES:
            raise InputError(f"the limit is {_MOST_ACTIONS} actions, for {MAX_VEHICLES:,} vehicles")
        before = self._attached.get(agent, {})
        if request_id not in before:
            kept = dict(list(before.items())[1 - _KEPT_ERRANDS :])
            self._attached[agent] = kept | {request_id: actions}
            try:
                self._save()
            except StorageError:
                self._attached[agent] = before
                raise
        return [action.id for action in actions]

    def next_action(self, agent: str, request_id: str) -> Action | None:
        """Return the first of an errand's actions that is not due yet."""
        return next(iter(self._attached.get(agent, {}).get(request_id, ())), None)

    def drop_rest(self, agent: str, action: Action) -> None:
        """Forget the actions that are not due yet, of the errand that has or had an action."""
        stem = action.id.partition("-")[0]
        for actions in self._attached.get(agent, {}).values():
            actions[:] = [other for other in actions if not other.id.startswith(stem)]
        self._save()

    def begin(self, agent: str, request_id: str, resource: str) -> None:
        """Make an errand's next actions due on a resource, whatever becomes of the errand."""
        errands = self._attached[agent]
        actions = errands[request_id]
        due = list(takewhile(lambda action: action.resource == actions[0].resource, actions))
        errands[request_id] = actions[len(due) :]
        self._due[agent] = [action._replace(resource=resource) for action in due]
        self._save()

    def due(self, agent: str) -> list[Action]:
        """Return what a vehicle must do before it drives on."""
        return self._due.get(agent, [])

    def end(self, agent: str, ended: Iterable[Action]) -> None:
        """Forget some due actions."""
        ids = {action.id for action in ended}
        self._due[agent] = [action for action in self.due(agent) if action.id not in ids]
        self._save()

    def _load(self, path: Path) -> None:
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] != FORMAT_VERSION:
                raise ValueError(f"it has format version {stored['version']!r}")
            self._due = {a: [Action(*one) for one in due] for a, due in stored["due"].items()}
            for agent, errands in stored["attached"].items():
                self._attached[agent] = {k: [Action(*a) for a in v] for k, v in errands.items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"cannot be read ({type(error).__name__}: {error}). It was left as it is"
            raise StorageError(f"the state file {path} {cause}") from None

    def _save(self) -> None:
        if (path := self._path) is None:
            return
        text = json.dumps({"version": FORMAT_VERSION, "attached": self._attached, "due": self._due})
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.with_name(f"{path.name}-new").open("w", encoding="ascii") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            Path(file.name).replace(path)
        except OSError as error:
            raise StorageError(
                f"the state file {path} cannot be written: {error.strerror}"
            ) from None


def _checked(action_id: str, resource: str, kind: str, parameters: str) -> Action:
    check_name(kind, "the type of an action")
    if resource:
        check_name(resource, "the resource of an action")
    try:
        values = json.loads(parameters[:_LONGEST_PARAMETERS].strip() or "{}")
        json.dumps(values, allow_nan=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the parameters of {kind!r} are not JSON: {error}") from None
    if not isinstance(values, dict) or None in values.values():
        raise InputError(f'the parameters of {kind!r} must be a JSON object, such as {{"a": 1}}')
    return Action(action_id, resource, kind, values)
