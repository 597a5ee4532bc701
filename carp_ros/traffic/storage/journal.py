"""Saving the site to its state file before anyone hears of a change, and loading it again."""

import os
from typing import Any

from carp_ros.model.graph import ResourceGraph
from carp_ros.traffic.site import Changes, Site
from carp_ros.traffic.storage import records
from carp_ros.traffic.storage.store import Store, Write

#: How many answers to requests with an id are kept, the newest first.
KEPT_ANSWERS = 2048

#: Packed answers by agent and request id.
Answers = dict[tuple[str, str], bytes]


class Journal:
    """The state file of one map. It holds the present state only, so its size is bounded."""

    def __init__(self, path: str | os.PathLike[str], graph: ResourceGraph) -> None:
        self._store = Store(path)
        self.path = self._store.path.absolute()
        #: The file held nothing when it was opened.
        self.is_new = not self._store.records
        #: It is a copy or a backup, so vehicles may have been told more than it holds.
        self.is_stale = self._store.is_stale
        self._fingerprint = records.fingerprint(graph)
        #: Agents whose stored times are older than the table's.
        self._retimed: dict[str, None] = {}
        self._answer_count = 0

    def close(self) -> None:
        """Close the file."""
        self._store.close()

    def load(self, site: Site) -> Answers:
        """Fill an empty site, and return the stored answers, the oldest first."""
        stored = self._store.records
        self._retimed.clear()
        if not stored:
            return {}
        try:
            about, _ = records.unpack(stored["site"]["about"])
            if about["map"] != self._fingerprint:
                raise self._store.error(
                    "belongs to another map, or to this one before a change of its layout, "
                    "the radius or the types. It was left as it is. Start as before, or stop all "
                    "vehicles and move the file away"
                )
            site.now, self._answer_count = about["now"], about["answers"]
            first_epoch, lost = site.counters["epoch"], about["lost_epochs"]
            # Version 1 has only the end of the first gap.
            site.lost_epochs = [(0, lost)] if isinstance(lost, int) else list(map(tuple, lost))
            site.dismissed = list(map(tuple, about.get("dismissed", ())))
            site.paused = about.get("paused", False)
            site.stored = {name: about["counters"][name] for name in site.counters}
            site.counters = dict(site.stored)
            site.skip_epochs(first_epoch)
            self._load_closures(site, stored["site"]["closures"])
            self._load_vehicles(site, stored.get("vehicle", {}), stored.get("route", {}))
            answers = sorted(stored.get("answer", {}).items(), key=lambda item: int(item[0]))
            return {records.unpack_answer(data)[0]: data for _, data in answers}
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise self._store.damaged(f"{type(error).__name__}: {error}") from error

    def save(self, site: Site, changes: Changes, answers: Answers, always: bool = False) -> bool:
        """Store what has changed in one transaction, and tell whether there was anything."""
        self._retimed.update(changes.times)
        is_first = not self._store.records
        if not (changes.vehicles or changes.closures or answers or is_first or always):
            return False
        # Moving times keeps the order, so old ones serve until a route is fitted between the new.
        routes = changes.routes | self._retimed if changes.routes else {}
        writes: list[Write] = []
        for agent in changes.vehicles:
            vehicle = site.vehicles.get(agent)
            writes.append(("vehicle", agent, records.pack_vehicle(vehicle) if vehicle else None))
        for agent in routes:
            vehicle = site.vehicles.get(agent)
            data = records.pack(vehicle.first, site.route(vehicle)) if vehicle else None
            writes.append(("route", agent, data))
        count = self._answer_count + len(answers)
        for number, answer in enumerate(answers.values(), self._answer_count + 1):
            writes.append(("answer", str(number), answer))
            writes.append(("answer", str(number - KEPT_ANSWERS), None))
        if changes.closures or is_first:
            writes.append(self._closures_record(site))
        self._store.write([*writes, self._site_record(site, count)])
        self._answer_count = count
        if routes:
            self._retimed.clear()
        return True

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
        return "site", "about", records.pack(about)

    def _closures_record(self, site: Site) -> Write:
        """Lanes are stored as changes to the map's own closures, so that edits to those count."""
        entries, own = site.closures.entries, site.graph.closed_links
        changed = [sorted(site.closures.places), sorted(entries - own), sorted(own - entries)]
        by_type = [
            (sorted(c.places), sorted(c.entries), sorted(c.ahead)) for c in site.type_closures
        ]
        return "site", "closures", records.pack([*changed, sorted(site.closures.ahead), by_type])

    def _load_closures(self, site: Site, data: bytes) -> None:
        lists: list[Any] = [*records.unpack(data)[0], [], []]
        places, closed, reopened, ahead, by_type = lists[:5]
        site.closures.places = set(places)
        site.closures.entries |= set(map(tuple, closed))
        site.closures.entries -= set(map(tuple, reopened))
        site.closures.ahead = set(map(tuple, ahead))
        for own, (places, entries, ahead) in zip(site.type_closures, by_type, strict=False):
            own.places = set(places)
            own.entries, own.ahead = set(map(tuple, entries)), set(map(tuple, ahead))
        site.rebuild_roads()

    def _load_vehicles(
        self, site: Site, vehicles: dict[str, bytes], routes: dict[str, bytes]
    ) -> None:
        if vehicles.keys() != routes.keys():
            raise ValueError("its vehicles and routes do not match")
        for owner, (agent, data) in enumerate(vehicles.items()):
            vehicle = records.unpack_vehicle(agent, owner, data)
            site.vehicles[agent] = site.by_owner[owner] = vehicle
            view = site.graph.view_of(vehicle.driver.alias or agent)
            if view.layer != vehicle.layer:
                was = site.graph.views[vehicle.layer].vehicle.label
                raise self._store.error(
                    f"has {agent!r} as {was}, but the types file makes it {view.vehicle.label}. "
                    "It was left as it is. Start as before, and remove that vehicle first"
                )
            site.table.assign(owner, vehicle.layer)
            stored_first, route = records.unpack(routes[agent])
            if route is not None:
                site.table.commit(owner, records.unfinished(route, stored_first, vehicle))
            site.table.keep(owner, vehicle.beside)
            site.read_ends(vehicle)
            vehicle.published_end, vehicle.busy_since = site.end(vehicle), vehicle.reached_at
