"""The paper's three examples, planned on the maps in config/paper."""

from collections.abc import Sequence
from itertools import permutations

from carp_ros._location import share_dir
from carp_ros.maps import load_map, load_tasks
from carp_ros.model.errors import CarpError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Task
from carp_ros.model.validator import validate
from carp_ros.planning.fixed_path import Method
from carp_ros.planning.planner import Planner


def load_example(figure: int) -> tuple[ResourceGraph, list[Task]]:
    """Return the map and the tasks of figure 1, 2 or 3."""
    folder = share_dir() / "config" / "paper"
    graph = load_map(folder / f"figure{figure}.yaml", radius=0)
    return graph, list(load_tasks(folder / f"figure{figure}-tasks.yaml", graph))


def plan_in_order(graph: ResourceGraph, tasks: Sequence[Task], method: Method) -> list[Plan]:
    """Return validated plans under the paper's model."""
    planner = Planner(graph, clearance=0, ends="transit", method=method)
    plans = [planner.plan(task) for task in tasks]
    if faults := validate(graph, plans, 0, tasks):
        raise CarpError(f"invalid plans for an example: {faults[0]}")
    return plans


def joint_cost(plans: Sequence[Plan]) -> float:
    """Return the sum of the plans' costs."""
    return sum(plan.cost for plan in plans)


def costs_of_all_orders(graph: ResourceGraph, tasks: Sequence[Task], method: Method) -> list[float]:
    """Return the joint cost of each order, taking agents with the same trip as alike."""
    orders = {tuple(task.start for task in order): order for order in permutations(tasks)}
    return [joint_cost(plan_in_order(graph, order, method)) for order in orders.values()]
