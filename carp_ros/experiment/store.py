"""The folder of a run: its settings, and results that survive a kill at any moment."""

import csv
import fcntl
import io
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from carp_ros.experiment.infrastructures import Infrastructure
from carp_ros.experiment.settings import Settings
from carp_ros.experiment.trial import Row
from carp_ros.model.errors import InputError, StorageError

#: A map's name, a task set and an order.
TrialKey = tuple[str, int, int]

SETTINGS, RESULTS = "settings.json", "results.csv"
_VERSION = 1


class Store:
    """The finished trials of one run. Only one process has a folder open at a time."""

    def __init__(self, folder: Path, sites: Sequence[Infrastructure], settings: Settings) -> None:
        self.folder = folder
        self.trials: dict[TrialKey, list[Row]] = {}
        self._settings = settings
        self._maps = {site.name: site.fingerprint() for site in sites}
        self._held = ExitStack()

    def __enter__(self) -> "Store":
        with ExitStack() as held, self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(self.folder, os.O_RDONLY)
            held.callback(os.close, lock)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StorageError(f"another experiment is running in {self.folder}") from None
            self._claim()
            self._resume()
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @property
    def rows(self) -> list[Row]:
        """All results, in an order that does not depend on which process was first."""
        names = list(self._maps)
        keys = sorted(self.trials, key=lambda key: (names.index(key[0]), key))
        return [row for key in keys for row in self.trials[key]]

    def add(self, rows: list[Row]) -> None:
        """Keep the rows of one trial."""
        with self._writing(), (self.folder / RESULTS).open("ab") as file:
            file.write(as_csv(rows).encode())
        self.trials[rows[0][:3]] = rows

    def tidy(self) -> None:
        """Write the results anew, in order and without the remains of an unfinished trial."""
        self.write(RESULTS, as_csv([Row._fields, *self.rows]))

    def write(self, name: str, text: str) -> None:
        """Replace a file in the folder, wholly or not at all."""
        draft = self.folder / f".{name}.part"
        with self._writing():
            with draft.open("wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / name)

    def _claim(self) -> None:
        """Write the settings into a new folder, or check them in an old one."""
        text = json.dumps({"version": _VERSION, "maps": self._maps, **asdict(self._settings)})
        if not (self.folder / SETTINGS).exists():
            if any(not file.name.startswith(".") for file in self.folder.iterdir()):
                raise InputError(f"{self.folder} holds other files; give --output a new folder")
            self.write(SETTINGS, text + "\n")
            return
        old, new = self._old_settings(), json.loads(text)
        changes = [
            f"{key} {json.dumps(old.get(key))} there, {json.dumps(new[key])} now"
            for key in new
            if old.get(key) != new[key]
        ]
        if changes:
            raise InputError(
                f"{self.folder} holds a run with other settings ({'; '.join(changes)}); "
                "repeat its options to resume it, or give --output a new folder"
            )

    def _old_settings(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / SETTINGS).read_bytes()))
        except (ValueError, TypeError):
            cause = "not the settings of an experiment; give --output a new folder"
            raise InputError(f"{self.folder / SETTINGS}: {cause}") from None

    def _resume(self) -> None:
        found: dict[TrialKey, list[Row]] = defaultdict(list)
        for row in _read_rows(self.folder / RESULTS):
            found[row[:3]].append(row)
        settings = self._settings
        whole = [(agents, *method) for agents in settings.agents for method in settings.methods]
        for (name, task_set, order), rows in found.items():
            known = task_set in range(settings.task_sets) and order in range(settings.orders)
            if name not in self._maps or not known:
                cause = f"{name!r}, task set {task_set}, order {order} is no part of this run"
                raise InputError(f"{self.folder / RESULTS}: {cause}")
            by_case = {(row.agents, row.method, row.k): row for row in rows}
            if by_case.keys() == set(whole):
                self.trials[name, task_set, order] = [by_case[case] for case in whole]
        self.tidy()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(f"cannot keep results in {self.folder}: {error.strerror}") from None


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as lines of CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _read_rows(path: Path) -> Iterator[Row]:
    text = path.read_text("utf-8-sig", "replace") if path.exists() else ""
    # What follows the last line end is what a kill cut off, even if it looks like a whole row.
    for number, line in enumerate(text.split("\n")[:-1], 1):
        cells = line.split(",")
        if line.strip() and tuple(cells) != Row._fields:
            try:
                yield _parse(cells)
            except ValueError:
                cause = "not a row as the experiment writes it; remove the line to run it again"
                raise InputError(f"{path}, line {number}: {cause}") from None


def _parse(cells: list[str]) -> Row:
    name, task_set, order, agents, method, k, *rest = cells
    numbers = [float(cell) for cell in rest]
    if len(cells) != len(Row._fields) or not all(map(math.isfinite, numbers)):
        raise ValueError
    return Row(name, int(task_set), int(order), int(agents), method, int(k), *numbers)
