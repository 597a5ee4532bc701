"""Matches the types of a types file with the types and graphs that a map names."""

from collections.abc import Mapping, Sequence

from carp_ros.maps.builder import spelling_in
from carp_ros.maps.layout import Layout, some
from carp_ros.maps.source import Source
from carp_ros.maps.vehicle_types import TypesFile
from carp_ros.model.checks import suggestion

#: The likeness of two names from which one is suggested for the other.
_ALIKE = 0.6


def share_graphs(
    source: Source, file: TypesFile, graphs: Mapping[str, Sequence[str]], default: str | None
) -> dict[str, frozenset[str]]:
    """Return the names of the types that drive on each of a map's graphs; none if it has one.

    `graphs` has all names by which each goes. The first is for a type of its own, if no listed
    type takes it. A listed type that matches no graph takes `default`, or is an error without one.
    """
    known = {name: key for key, names in graphs.items() for name in names}
    known |= {key: key for key in graphs}
    choice = f"{source.name} has {some(list(dict.fromkeys([*graphs, *_firsts(graphs)])), 40)}"
    users: dict[str, set[str]] = {key: set() for key in graphs}
    for one in file.types:
        wanted, place = one.graph or one.name, file.places[one.name]
        if (name := spelling_in(known, wanted)) is not None:
            users[known[name]].add(one.name)
            continue
        hint = choice + suggestion(wanted, known, _ALIKE)
        if one.graph:
            raise file.source.error(f"{one.label} takes the graph {wanted!r}, but {hint}", place)
        if len(graphs) > 1:
            if default is None:
                raise file.source.error(f"{one.label} needs a 'graph': {hint}", place)
            users[default].add(one.name)
            cause = f"{one.label} names no 'graph', so it takes {default!r}: {hint}"
            file.source.warn("unknown-type", cause, place)
    if len(graphs) < 2:
        return {}
    taken = {one.name for one in file.types}
    for key, name in zip(graphs, _firsts(graphs), strict=True):
        if not users[key]:
            while name in taken:
                name = f"graph_{name}"
            taken.add(name)
            users[key].add(name)
    return {key: frozenset(names) for key, names in users.items()}


def _firsts(graphs: Mapping[str, Sequence[str]]) -> list[str]:
    return [names[0] for names in graphs.values()]


def warn_of_unlisted(source: Source, file: TypesFile, layout: Layout) -> None:
    """Warn of each type that only the map names, since its size is then a guess."""
    listed = [one.name for one in file.types]
    for name, place in layout.type_places.items():
        if name not in listed:
            cause = (
                f"the type {name!r} is not in {file.source.name}, so it has the site's radius of "
                f"{file.site.radius:g} m{suggestion(name, listed, _ALIKE)}"
            )
            source.warn("unknown-type", cause, place)


def warn_of_unused_graphs(file: TypesFile, layout: Layout, reason: str) -> None:
    """Warn of each `graph` that counts for nothing, unless the map has lanes for that type."""
    for one in file.types:
        if one.graph and one.name not in layout.type_places:
            cause = f"the 'graph' of {one.label} is ignored, since {reason}"
            file.source.warn("not-honoured", cause, file.places[one.name])
