"""Builds the wheel with the same CMake project that colcon builds."""

import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Command, Distribution, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.editable_wheel import editable_wheel

ROOT = Path(__file__).absolute().parent
DISTROS = sorted(path.name.split("-")[0] for path in ROOT.glob("requirements/*-run.txt"))
DEFAULT_DISTRO = "kilted"


def requirements(*names: str) -> list[str]:
    files = (ROOT / "requirements" / f"{name}.txt" for name in names)
    lines = (line for file in files for line in file.read_text(encoding="utf-8").splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def ros_distro() -> str:
    """Return the distribution asked for, else that of the ROS wheels already installed."""
    if distro := os.environ.get("CARP_ROS_DISTRO"):
        if distro not in DISTROS:
            sys.exit(f"CARP_ROS_DISTRO is {distro!r}; it must be one of {', '.join(DISTROS)}")
        return distro
    # pip hides the environment from an isolated build, so name its folder outright.
    site_packages = [sysconfig.get_path("platlib")]
    for rclpy in importlib.metadata.distributions(name="ros-rclpy", path=site_packages):
        pin = f"ros-rclpy[fastrtps]=={rclpy.version.split('.')[0]}."
        for distro in DISTROS:
            if any(line.startswith(pin) for line in requirements(f"{distro}-run")):
                return distro
    return DEFAULT_DISTRO


def cmake_environment() -> dict[str, str]:
    """Point CMake at the ROS wheels, which an isolated build keeps outside sys.prefix."""
    spec = importlib.util.find_spec("ament_package")
    if spec is None or spec.origin is None:
        sys.exit("The ROS build tools are missing. Let pip isolate the build, as it normally does.")
    prefix = str(Path(spec.origin).parents[4])
    return {
        "CMAKE_BUILD_PARALLEL_LEVEL": str(len(os.sched_getaffinity(0))),
        **os.environ,
        # The generators start Python a dozen times; let them share their compiled modules.
        "PYTHONDONTWRITEBYTECODE": "",
        "AMENT_PREFIX_PATH": prefix,
        "CMAKE_PREFIX_PATH": prefix,
    }


class CompiledDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True

    def has_data_files(self) -> bool:
        return True


class BuildWithCMake(build_ext):
    """Installs the CMake project into a folder and hands its Python package to the wheel."""

    @property
    def prefix(self) -> Path:
        return Path(self.build_temp, "prefix").absolute()

    def run(self) -> None:
        build = Path(self.build_temp, "cmake")
        options = {
            "CMAKE_INSTALL_PREFIX": self.prefix,
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
            "CARP_LAUNCHER_PYTHON": "python3",
            "CARP_CPP_INTERFACES": "OFF",
            "BUILD_TESTING": "OFF",
        }
        definitions = [f"-D{name}={value}" for name, value in options.items()]
        for arguments in (
            ["-S", ROOT, "-B", build, "-G", "Ninja", *definitions],
            ["--build", build],
            ["--install", build, "--strip"],
        ):
            if subprocess.call(["cmake", *arguments], env=cmake_environment()) != 0:
                sys.exit(
                    "CMake failed; its message is above. The build needs a C++ compiler and "
                    "Python's headers (apt install g++ python3-dev)."
                )
        shutil.copytree(
            self.prefix / "python" / "carp_ros",
            Path(self.build_lib, "carp_ros"),
            ignore=shutil.ignore_patterns("__pycache__", "*.c"),
            dirs_exist_ok=True,
        )


class InstallRosFiles(Command):
    """Puts the libraries and ROS resources in the environment's lib/ and share/."""

    def initialize_options(self) -> None:
        self.install_dir = None

    def finalize_options(self) -> None:
        self.set_undefined_options("install", ("install_data", "install_dir"))

    def run(self) -> None:
        prefix = self.get_finalized_command("build_ext").prefix
        # The wheel has no C++ messages, so it leaves out what find_package() would look for.
        shutil.rmtree(prefix / "share" / "carp_ros" / "cmake")
        for folder in ("lib", "share"):
            self.copy_tree(str(prefix / folder), f"{self.install_dir}/{folder}")


class RefuseEditable(editable_wheel):
    def run(self) -> None:
        sys.exit(
            "carp_ros has no editable install. Run `make build`: it sets up .venv, in which edits "
            "to the checkout take effect. To install a copy, use `pip install .` without -e."
        )


manifest = ElementTree.parse(ROOT / "package.xml")
distro = ros_distro()
# A new folder each time, or files since removed from the checkout would reach the wheel.
with tempfile.TemporaryDirectory(prefix="carp_ros-") as build_base:
    setup(
        version=manifest.findtext("version"),
        maintainer=manifest.findtext("maintainer"),
        maintainer_email=manifest.find("maintainer").get("email"),
        packages=[],
        setup_requires=requirements("build", f"{distro}-build"),
        install_requires=requirements("run", f"{distro}-run"),
        distclass=CompiledDistribution,
        cmdclass={
            "build_ext": BuildWithCMake,
            "install_data": InstallRosFiles,
            "editable_wheel": RefuseEditable,
        },
        options={"build": {"build_base": build_base}},
    )
