"""One vehicle that keeps its own controller, and asks carp_ros only where it may drive.

    carp planner --ros-args -p map:=examples/site.yaml
    python3 examples/own_robot.py cart_1 west east
    python3 examples/own_robot.py cart_2 north south

Replace `drive_to` with a call to your robot. See docs/how-to/write-a-driver.md.
The planner believes the start that you give, so on every run it must be where the robot stands.
"""

import argparse
import sys
import time

from carp_ros import CarpError, VehicleClient, Waypoint


def drive_to(waypoint: Waypoint) -> None:
    """Drive straight to a waypoint, no faster than its speed. Return only once it is reached."""
    print(f"{waypoint.resource} at ({waypoint.x:g}, {waypoint.y:g})", flush=True)
    time.sleep(waypoint.duration)


def main() -> int:
    """Drive to each goal in turn, and then stay at the planner's call."""
    parser = argparse.ArgumentParser(description="Drive one vehicle from its start to its goals.")
    parser.add_argument("agent")
    parser.add_argument("start")
    parser.add_argument("goals", nargs="+")
    parser.add_argument("--namespace", default="")
    args = parser.parse_args()
    try:
        with VehicleClient(args.agent, namespace=args.namespace) as client:
            client.register(args.start)
            for goal in args.goals:
                client.request_route(goal, wait=True)
                for waypoint in client.follow():
                    drive_to(waypoint)
                print(f"arrived at {goal}" if client.arrived else "cancelled", flush=True)
            print("idle; Ctrl-C ends", flush=True)
            # An idle vehicle is asked to move aside for others, or given errands by a dispatcher.
            while True:
                for waypoint in client.follow():
                    drive_to(waypoint)
                time.sleep(0.2)
    except CarpError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    sys.exit(main())
