"""One process of a launch, in terms that need no launch system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from carp_ros.launching.params_file import as_yaml

Values = Mapping[str, Any]


@dataclass(frozen=True)
class Process:
    """A node, or without a package any other program. A parameter that is None is left out."""

    executable: str
    parameters: Values = field(default_factory=dict)
    params_file: str | None = None
    package: str | None = "carp_ros"
    arguments: tuple[str, ...] = ()
    #: A parameter file to give last. `parameters` alone can lose to `params_file`.
    overrides_file: str | None = None
    #: An absolute namespace, in place of that of the launch.
    namespace: str = ""
    remappings: tuple[str, ...] = ()

    @property
    def ros_arguments(self) -> list[str]:
        """The words after `--ros-args`."""
        words = ["--params-file", self.params_file] if self.params_file else []
        words += [word for rule in self.remappings for word in ("-r", rule)]
        for name, value in self.parameters.items():
            if value is not None:
                words += ["-p", f"{name}:={as_yaml(value)}"]
        return words + (["--params-file", self.overrides_file] if self.overrides_file else [])

    def has_failed(self, status: int, was_asked_to_stop: bool) -> bool:
        """Tell whether this exit must fail the launch. A test passes only by its verdict."""
        return status != 0 and (self.executable == "referee" or not was_asked_to_stop)
