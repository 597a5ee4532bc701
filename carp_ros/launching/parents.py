"""Finds out from the launch files round ours who gave which launch configuration to whom."""

import inspect
from collections.abc import Collection, Iterator
from typing import Any

from carp_ros.launching.recipes import RECIPES
from carp_ros.launching.scope import Scope

_OURS = {(a.name, a.description) for recipe in RECIPES.values() for a in recipe.arguments}


def find_scope(context: Any) -> Scope:
    """Return the scope of the launch file whose action is being executed."""
    from launch import LaunchDescription
    from launch.actions import GroupAction, IncludeLaunchDescription

    enclosing = list(_enclosing())
    includes = [entity for entity in enclosing if isinstance(entity, IncludeLaunchDescription)]
    if not includes:
        # A program runs our description itself, so there is no parent.
        return Scope(passed=set(context.launch_configurations))
    passed = _given(includes[0], context)
    outer = enclosing[enclosing.index(includes[0]) + 1 :]
    if outer and isinstance(group := outer[0], GroupAction):
        inside = [e for e in group.get_sub_entities() if isinstance(e, IncludeLaunchDescription)]
        if len(inside) == 1:
            passed |= _given(group, context)
    offered = {name for entity in outer for name in _given(entity, context)}
    # The search for claims loads other launch files, so it is made only where it decides.
    files = [e for e in outer if isinstance(e, LaunchDescription)] if offered - passed else []
    claimed = {name for file in files for name in _claims(file, includes, context)}
    return Scope(passed, offered, claimed)


def _enclosing() -> Iterator[Any]:
    """Yield the entities that launch is visiting, from the innermost.

    An include writes its arguments among its parent's configurations, and the context keeps no
    record of that. But launch visits entities by recursion, so the include is on the call stack.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "visit_all_entities_and_collect_futures":
            yield frame.f_locals.get("entity")
        frame = frame.f_back


def _given(entity: Any, context: Any) -> set[str]:
    """Return the names that an include or a group gives to what is in it."""
    from launch.substitutions import SubstitutionFailure
    from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

    keys = [key for key, _ in getattr(entity, "launch_arguments", ())]
    # A group has no public name for its `launch_configurations`.
    keys += getattr(entity, "_GroupAction__launch_configurations", ())
    names = set()
    for key in keys:
        try:
            names.add(perform_substitutions(context, normalize_to_list_of_substitutions(key)))
        except SubstitutionFailure:
            continue  # The name depends on something that is set later.
    return names


def _claims(entity: Any, includes: Collection[Any], context: Any) -> Iterator[str]:
    """Yield the names that others declare or are given, leaving out the includes round ours."""
    from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

    if entity in includes:
        return
    if isinstance(entity, DeclareLaunchArgument) and (entity.name, entity.description) not in _OURS:
        yield entity.name
    if isinstance(entity, IncludeLaunchDescription):
        yield from _given(entity, context)
    conditional = [e for _, some in entity.describe_conditional_sub_entities() for e in some]
    for part in (*entity.describe_sub_entities(), *conditional):
        yield from _claims(part, includes, context)
