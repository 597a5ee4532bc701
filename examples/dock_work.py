"""One vehicle that works at each of its docks, and carries on after a restart.

    carp planner --ros-args -p map:=examples/site.yaml
    python3 examples/dock_work.py cart_1 west east north

The program keeps its progress in cart_1.json. Delete that file to begin again.
Replace `drive_to` and `work` with calls to your robot. See docs/how-to/write-a-driver.md.
"""

import argparse
import json
import sys
import time
from pathlib import Path

from carp_ros import CarpError, VehicleClient, Waypoint


class Progress:
    """What the program must remember over a restart, because the planner cannot tell it."""

    def __init__(self, file: Path, start: str) -> None:
        self._file = file
        stored = json.loads(file.read_text()) if file.exists() else {}
        #: A real robot can be moved while it is off, so it must ask its localisation instead.
        self.place: str = stored.get("place", start)
        self.jobs_done: int = stored.get("jobs_done", 0)
        self.is_working: bool = stored.get("is_working", False)

    def save(self) -> None:
        """Replace the file in one step, so that a kill cannot leave half of it."""
        record = {"place": self.place, "jobs_done": self.jobs_done, "is_working": self.is_working}
        draft = self._file.with_suffix(".draft")
        draft.write_text(json.dumps(record))
        draft.replace(self._file)


def drive_to(waypoint: Waypoint) -> None:
    """Drive straight to a waypoint, no faster than its speed. Return only once it is reached."""
    time.sleep(waypoint.duration)


def work(dock: str, seconds: float) -> None:
    """Load or unload. After a restart, this is called again for the job that was cut short."""
    print(f"working at {dock}", flush=True)
    time.sleep(seconds)


def follow(client: VehicleClient, progress: Progress) -> None:
    """Drive what the planner releases, until the errand or the move aside is over."""
    for waypoint in client.follow():
        drive_to(waypoint)
        progress.place = waypoint.resource
        progress.save()


def do_jobs(client: VehicleClient, progress: Progress, docks: list[str], seconds: float) -> None:
    """Work at each dock that is still to do. Give up if an operator takes the errand away."""
    for dock in docks[progress.jobs_done :]:
        if not progress.is_working:
            client.request_route(dock, wait=True)  # Queue, if another vehicle works there.
            follow(client, progress)
            if not client.arrived or progress.place != dock:
                print(f"the errand to {dock} was cancelled or replaced", flush=True)
                return
            client.set_busy(True)  # Within 2 s of the arrival.
            progress.is_working = True
            progress.save()
        work(dock, seconds)
        progress.is_working = False
        progress.jobs_done += 1
        progress.save()
        client.set_busy(False)


def main() -> int:
    """Do the jobs, and then stay at the planner's call."""
    parser = argparse.ArgumentParser(description="Let one vehicle work at each dock in turn.")
    parser.add_argument("agent")
    parser.add_argument("start", help="where the vehicle stands on the first run")
    parser.add_argument("docks", nargs="+")
    parser.add_argument("--work", type=float, default=5, help="seconds of work at each dock")
    parser.add_argument("--namespace", default="")
    args = parser.parse_args()
    progress = Progress(Path(f"{args.agent}.json"), args.start)
    try:
        with VehicleClient(args.agent, namespace=args.namespace) as client:
            client.set_busy(progress.is_working)  # Before register, or it may be moved aside.
            client.register(progress.place)
            do_jobs(client, progress, args.docks, args.work)
            print("idle; Ctrl-C ends", flush=True)
            while True:
                follow(client, progress)
                time.sleep(0.2)
    except CarpError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    sys.exit(main())
