"""Keeps pytest's doctest collection from running the source of a compiled module, or needing Qt."""

from pathlib import Path

collect_ignore = [
    str(declarations.with_suffix(".py"))
    for declarations in Path(__file__).parent.glob("carp_ros/**/*.pxd")
]
collect_ignore.append("carp_ros/view/qt")
