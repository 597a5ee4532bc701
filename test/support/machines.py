"""One run of each seeded state machine, for the tests and for sweep.py."""

from unittest import mock

from carp_ros.model.vehicle_type import VehicleType
from carp_ros.traffic.places import density
from support.chaos import Chaos
from support.puzzles import small_grid, tight_graph
from support.site_chaos import SiteChaos

TYPES = (
    VehicleType("small", 0.2, agents=("a",)),
    VehicleType("tugger", 0.5, acceleration=0.5, turn_rate=1, u_turns=False, agents=("b",)),
    VehicleType("forklift", 0.4, stops_at_nodes=True, lifts=False, agents=("c",)),
    VehicleType("large", 0.6, agents=("d",)),
)
#: Faults that strike often, with no others to get in their way.
FAULT_LISTS = (
    "carry",
    "carry stall",
    "carry kill",
    "carry kill close",
    "carry stall wipe",
    "kill",
    "kill stall",
    "kill work",
    "stall",
    "twin",
    "twin mute",
    "pin",
    "fill_disk carry",
    "back_up restore mute",
    "wipe",
    "wipe late work",
    "restart late work carry",
    "second_planner",
    "bug carry kill",
    "edit mute",
    "edit work carry",
    "edit stall mute pin",
    "edit carry kill close",
    "edit twin pause fill_disk",
    "edit back_up restore wipe",
)


def run_bodies(seed, folder, faults=None, types=()):
    """Run bodies on a drawn map, and return how often each thing happened."""
    chaos = SiteChaos(seed, folder, faults and faults.split(), types)
    chaos.run(1500)
    return chaos.counts


def run_graphs(seed, folder):
    """Run vehicles on a small, crowded resource graph. Every third is a grid."""
    with mock.patch.object(density, "LARGE_FLEET", 4):
        chaos = Chaos(seed, folder / "state.db", tight_graph if seed % 3 else small_grid)
        chaos.run(800)
    return chaos.counts
