"""Where the built parts of the package and its shared files are.

A checkout holds neither the generated messages nor the compiled kernels, yet it hides the
installed package whenever Python starts in its root. It then borrows those parts from the
installed package, provided that they were built from the files that it holds now.
"""

import hashlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).absolute().parent
_DIGESTS = "built_from.sha256"
_REMEDY = (
    "Run `make build` there and use .venv/bin/python, or repeat your `pip install .` "
    "or `colcon build` (and source install/setup.bash)."
)


def share_dir() -> Path:
    """Return the folder that holds config/ and launch/, however the package was installed."""
    if checkout := _checkout():
        return checkout
    for prefix in _PACKAGE.parents:
        share = prefix / "share" / "carp_ros"
        if (share / "package.xml").is_file():
            return share
    raise FileNotFoundError(f"no share/carp_ros in any folder above {_PACKAGE}; reinstall carp_ros")


def attach_build() -> None:
    """Let a checkout import its messages and kernels. An installed package needs nothing."""
    if checkout := _checkout():
        sys.meta_path.insert(0, _BuiltPartFinder(checkout))


def _checkout() -> Path | None:
    # Resolving the file also leads from `colcon build --symlink-install` to its sources.
    root = Path(__file__).resolve().parents[1]
    return root if (root / "CMakeLists.txt").is_file() and (root / "msg").is_dir() else None


class _BuiltPartFinder:
    """Finds the modules that a build makes, and refuses those of a missing or stale build."""

    def __init__(self, checkout: Path) -> None:
        self._checkout = checkout

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        parts = name.split(".")
        if parts[0] != "carp_ros" or len(parts) == 1:
            return None
        source = self._checkout.joinpath(*parts)
        if parts[1:] in (["msg"], ["srv"]) or parts[1].startswith("carp_ros_s__"):
            build = self._current_build(name, ("msg/", "srv/"))
        elif source.with_suffix(".pxd").is_file() and source.with_suffix(".py").is_file():
            build = self._current_build(name, ("carp_ros/",))
        else:
            return None
        return PathFinder.find_spec(name, [str(build.joinpath(*parts[1:-1]))])

    def _current_build(self, name: str, folders: tuple[str, ...]) -> Path:
        candidates = (Path(entry, "carp_ros").absolute() for entry in sys.path)
        build = next((folder for folder in candidates if (folder / _DIGESTS).is_file()), None)
        if build is None:
            raise ImportError(
                f"{name} has to be compiled, and {sys.executable} finds no build of "
                f"{self._checkout}. {_REMEDY}",
                name=name,
            )
        differences = _recorded_digests(build).items() ^ _source_digests(self._checkout).items()
        changed = sorted({file for file, _ in differences if file.startswith(folders)})
        if changed:
            raise ImportError(
                f"{name} is out of date: {', '.join(changed)} changed in {self._checkout} "
                f"since it was built. {_REMEDY}",
                name=name,
            )
        return build


def _recorded_digests(build: Path) -> dict[str, str]:
    lines = (build / _DIGESTS).read_text(encoding="utf-8").splitlines()
    return {file: digest for digest, file in (line.split(maxsplit=1) for line in lines)}


def _source_digests(checkout: Path) -> dict[str, str]:
    declarations = list(checkout.glob("carp_ros/**/*.pxd"))
    kernels = [file.with_suffix(".py") for file in declarations]
    interfaces = [*checkout.glob("msg/*.msg"), *checkout.glob("srv/*.srv")]
    return {
        file.relative_to(checkout).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in declarations + kernels + interfaces
        if file.is_file()
    }
