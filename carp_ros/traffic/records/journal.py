"""Traffic's records in the state file: what to write for a change, and loading them again."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from carp_ros.model.errors import StorageError
from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.route import Route
from carp_ros.storage.store import Records, Store, Write
from carp_ros.traffic.records import closed, outline, packing
from carp_ros.traffic.records.remembered import KEPT_ANSWERS, Answers
from carp_ros.traffic.records.vehicles import pack_vehicle, unfinished, unpack_vehicle
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: Returns the map file as earlier versions read it; None if they read it as this one does.
EarlierReading = Callable[[], ResourceGraph | None]


class Former(NamedTuple):
    """A stored site whose map or types have changed. Its numbers are those of `outline`."""

    outline: outline.Outline
    #: Each with its unfinished steps.
    vehicles: list[tuple[Vehicle, Route | None]]
    closures: list[closed.Closed]


class Journal:
    """The records hold the present state only, so their size is bounded."""

    def __init__(
        self, store: Store, graph: ResourceGraph, earlier_reading: EarlierReading | None = None
    ) -> None:
        self._store, self._earlier_reading = store, earlier_reading
        self._fingerprint = packing.fingerprint(graph)
        self._outline = outline.pack(graph)
        #: The records of the last `load` that have to change with the map.
        self._rewrites: list[Write] = []
        #: Agents whose stored times are older than the table's.
        self._retimed: dict[str, None] = {}
        self._answer_count = 0

    def refusal(self, cause: str, remedy: str) -> StorageError:
        """Return the error for a sound file that does not fit the map."""
        return self._store.error(f"{cause}. It was left as it is. {remedy}")

    def load(self, site: Site) -> tuple[Answers, Former | None]:
        """Fill an empty site, and return the stored answers, the oldest first.

        If the map has been edited, the vehicles and closures are returned too, and not filled in.
        """
        stored = self._store.records
        self._retimed.clear()
        self._rewrites = []
        if not stored:
            return {}, None
        try:
            about, _ = packing.unpack(stored["site"]["about"])
            self._load_about(site, about)
            vehicles, closures = _vehicles(stored), closed.unpack(stored["site"]["closures"])
            answers = sorted(stored.get("answer", {}).items(), key=lambda item: int(item[0]))
            former = None
            if about["map"] == self._fingerprint and all(_is_alike(site, v) for v, _ in vehicles):
                _fill(site, vehicles, closures)
            else:
                former = self._former(about["map"], vehicles, closures)
                answers = [(number, _without_steps(data)) for number, data in answers]
                self._rewrites = [("answer", number, data) for number, data in answers]
            return {packing.unpack_answer(data)[0]: data for _, data in answers}, former
        except (KeyError, IndexError, TypeError, ValueError, zlib.error) as error:
            raise self._store.damaged(f"{type(error).__name__}: {error}") from error

    def writes(self, site: Site, answers: Answers, always: bool = False) -> list[Write]:
        """Return the writes for what has changed, if anything. Call `note_stored` after them."""
        changes = site.changes
        self._retimed.update(changes.times)
        is_new_map = self._store.records.get("site", {}).get("outline") != self._outline
        if not (changes.vehicles or changes.closures or answers or is_new_map or always):
            return []
        # Moving times keeps the order, so old ones serve until a route is fitted between the new.
        routes = changes.routes | self._retimed if changes.routes else {}
        writes = list(self._rewrites)
        for agent in changes.vehicles:
            vehicle = site.vehicles.get(agent)
            writes.append(("vehicle", agent, pack_vehicle(vehicle) if vehicle else None))
        for agent in routes:
            vehicle = site.vehicles.get(agent)
            data = packing.pack(vehicle.steps.first, site.route(vehicle)) if vehicle else None
            writes.append(("route", agent, data))
        for number, answer in enumerate(answers.values(), self._answer_count + 1):
            writes.append(("answer", str(number), answer))
            writes.append(("answer", str(number - KEPT_ANSWERS), None))
        if changes.closures or is_new_map:
            writes.append(("site", "closures", closed.pack(site)))
        if is_new_map:
            writes.append(("site", "outline", self._outline))
        return [*writes, self._site_record(site, self._answer_count + len(answers))]

    def note_stored(self, site: Site, answers: Answers) -> None:
        """Note that the writes for a site's changes and some answers are on the disk."""
        self._answer_count += len(answers)
        self._rewrites = []
        if site.changes.routes:
            self._retimed.clear()

    def _former(
        self,
        fingerprint: str,
        vehicles: list[tuple[Vehicle, Route | None]],
        closures: list[closed.Closed],
    ) -> Former:
        """Find out what the stored numbers meant. Files before version 4 do not say."""
        if data := self._store.records["site"].get("outline"):
            return Former(outline.unpack(data), vehicles, closures)
        earlier = self._earlier_reading() if self._earlier_reading else None
        if earlier is None or packing.fingerprint(earlier) != fingerprint:
            raise self.refusal(
                "was written by an earlier version, for another map, radius or types",
                "Start this version once with the map, radius and types of that time, and change "
                "them afterwards; or stop all vehicles and move the file away",
            )
        old = outline.unpack(outline.pack(earlier))
        return Former(old, vehicles, closed.completed(closures, earlier))

    def _site_record(self, site: Site, answers: int) -> Write:
        about = {
            "map": self._fingerprint,
            "now": site.now,
            "lost_epochs": site.lost_epochs,
            "dismissed": site.dismissed,
            "counters": site.counters,
            "answers": answers,
            "paused": site.paused,
        }
        return "site", "about", packing.pack(about)

    def _load_about(self, site: Site, about: dict[str, Any]) -> None:
        site.now, self._answer_count = about["now"], about["answers"]
        first_epoch, lost = site.counters["epoch"], about["lost_epochs"]
        # Version 1 has only the end of the first gap.
        site.lost_epochs = [(0, lost)] if isinstance(lost, int) else list(map(tuple, lost))
        site.dismissed = list(map(tuple, about.get("dismissed", ())))
        site.paused = about.get("paused", False)
        site.stored = {name: about["counters"][name] for name in site.counters}
        site.counters = dict(site.stored)
        site.skip_epochs(first_epoch)


def _vehicles(stored: Records) -> list[tuple[Vehicle, Route | None]]:
    vehicles, routes = stored.get("vehicle", {}), stored.get("route", {})
    if vehicles.keys() != routes.keys():
        raise ValueError("its vehicles and routes do not match")
    found = []
    for owner, (agent, data) in enumerate(vehicles.items()):
        vehicle = unpack_vehicle(agent, owner, data)
        stored_first, route = packing.unpack(routes[agent])
        found.append((vehicle, route and unfinished(route, stored_first, vehicle)))
    return found


def _is_alike(site: Site, vehicle: Vehicle) -> bool:
    return (
        site.graph.view_of(vehicle.connection.driver.alias or vehicle.agent).layer == vehicle.layer
    )


def _fill(
    site: Site, vehicles: list[tuple[Vehicle, Route | None]], closures: list[closed.Closed]
) -> None:
    for stored, live in zip(closures, [site.closures, *site.type_closures], strict=False):
        stored.apply(live)
    site.rebuild_roads()
    for vehicle, route in vehicles:
        site.take_on(vehicle)
        if route is not None:
            site.table.commit(vehicle.owner, route)
        site.table.keep(vehicle.owner, vehicle.position.beside)
        site.read_ends(vehicle)
        vehicle.timing.published_end = site.end(vehicle)


def _without_steps(data: bytes) -> bytes:
    """A repeated request must still get its first answer, though that plan is void."""
    key, answer = packing.unpack_answer(data)
    plan = answer.plan and replace(answer.plan, route=None)
    return packing.pack_answer(key, replace(answer, plan=plan))
