"""The nodes that every path from a root must pass, by the method of Lengauer and Tarjan.

networkx has an iterative method, whose time grows with the square of a long corridor or a grid.
"""

from collections.abc import Sequence

#: For each node its neighbours, each paired with something that is not read here.
Neighbours = Sequence[Sequence[tuple[int, int]]]


def dominating(root: int, onward: Neighbours, back: Neighbours) -> set[int]:
    """Return the nodes besides the root without which it cannot reach some other node.

    The root must reach every node that `back` names.
    """
    number, parent = _depth_first(root, onward)
    order, count = list(number), len(number)
    semi, best, ancestor = list(range(count)), list(range(count)), [-1] * count
    dominator = [0] * count
    waiting: list[list[int]] = [[] for _ in range(count)]

    def lowest(v: int) -> int:
        """Return the node of least `semi` on the linked path above `v`, and shorten that path."""
        path, u = [], v
        while ancestor[u] >= 0 and ancestor[ancestor[u]] >= 0:
            path.append(u)
            u = ancestor[u]
        for u in reversed(path):
            if semi[best[ancestor[u]]] < semi[best[u]]:
                best[u] = best[ancestor[u]]
            ancestor[u] = ancestor[ancestor[u]]
        return best[v]

    for w in range(count - 1, 0, -1):
        semi[w] = min(semi[lowest(number[before])] for before, _ in back[order[w]])
        waiting[semi[w]].append(w)
        ancestor[w] = parent[w]
        while waiting[parent[w]]:
            v = waiting[parent[w]].pop()
            u = lowest(v)
            dominator[v] = u if semi[u] < semi[v] else parent[w]
    for w in range(1, count):
        if dominator[w] != semi[w]:
            dominator[w] = dominator[dominator[w]]
    return {order[d] for d in dominator if d}


def _depth_first(root: int, onward: Neighbours) -> tuple[dict[int, int], list[int]]:
    """Return each node's number in the order of visits, and by that number its parent's."""
    number: dict[int, int] = {}
    parent: list[int] = []
    stack = [(root, 0)]
    while stack:
        node, above = stack.pop()
        if node not in number:
            number[node] = own = len(parent)
            parent.append(above)
            stack += [(end, own) for end, _ in onward[node] if end not in number]
    return number, parent
