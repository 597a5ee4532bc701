"""All that can be done to traffic from outside. `carp_ros.service` applies and stores these."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar, Generic, TypeVar

from carp_ros.protocol.messages import Progress, Registration, Release, Request
from carp_ros.traffic.answers import Answer, BatchAnswer
from carp_ros.traffic.batches.batch import Batch, BatchRequest
from carp_ros.traffic.control import Traffic

Result = TypeVar("Result")


class Effect(Enum):
    """What becomes of a command if it cannot be stored."""

    #: It makes traffic safer, or tells where bodies are. It stays in force, and is stored later.
    STANDS = auto()
    #: It is undone and refused.
    IS_UNDONE = auto()
    #: It changes nothing.
    NONE = auto()


class Command(ABC, Generic[Result]):
    """The methods of `Traffic` say what each command does."""

    #: It may be refused with a `CarpError`. From any other command, that is an internal error.
    may_be_refused: ClassVar[bool] = True
    #: It takes back its own changes, whatever exception it meets.
    undoes_itself: ClassVar[bool] = False

    @property
    def effect(self) -> Effect:
        """What becomes of it if it cannot be stored."""
        return Effect.STANDS

    @abstractmethod
    def apply(self, traffic: Traffic, now: int) -> Result:
        """Change the traffic, and return the answer."""


@dataclass
class Ask(Command[Answer]):
    """Ask for a route."""

    request: Request
    undoes_itself = True

    @property
    def effect(self) -> Effect:
        return Effect.NONE if self.request.dry_run else Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> Answer:
        return traffic.request(self.request, now)


@dataclass
class BeginBatch(Command[Batch]):
    """Take the snapshot on which a batch of requests is then solved, in any thread."""

    request: BatchRequest
    undoes_itself = True

    @property
    def effect(self) -> Effect:
        return Effect.NONE

    def apply(self, traffic: Traffic, now: int) -> Batch:
        return Batch(traffic, self.request, now)


@dataclass
class CommitBatch(Command[BatchAnswer]):
    """Fit a solved batch into the traffic."""

    batch: Batch
    undoes_itself = True

    @property
    def effect(self) -> Effect:
        return Effect.NONE if self.batch.dry_run else Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> BatchAnswer:
        return self.batch.commit(traffic, now)


@dataclass
class Cancel(Command[None]):
    """End a vehicle's errand."""

    agent: str
    request_id: str = ""

    @property
    def effect(self) -> Effect:
        return Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.cancel(self.agent, now, self.request_id)


@dataclass
class Join(Command[Release]):
    """Register a vehicle."""

    registration: Registration

    def apply(self, traffic: Traffic, now: int) -> Release:
        return traffic.join(self.registration, now)


@dataclass
class Report(Command[None]):
    """Pass on a vehicle's progress."""

    progress: Progress
    may_be_refused = False

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.report(self.progress, now)


@dataclass
class GiveNotice(Command[None]):
    """Pass on what a driver has to say."""

    agent: str
    text: str
    is_unable: bool
    may_be_refused = False

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.notice(self.agent, self.text, self.is_unable)


@dataclass
class Remove(Command[None]):
    """Forget a vehicle."""

    agent: str
    force: bool = False
    epoch: int = 0

    @property
    def effect(self) -> Effect:
        return Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.remove(self.agent, now, self.force, self.epoch)


@dataclass
class Pin(Command[None]):
    """Forbid or allow moving a vehicle aside."""

    agent: str
    pinned: bool

    @property
    def effect(self) -> Effect:
        return Effect.STANDS if self.pinned else Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.pin(self.agent, self.pinned)


@dataclass
class Pause(Command[None]):
    """Stop all releases, or go on."""

    paused: bool

    @property
    def effect(self) -> Effect:
        return Effect.STANDS if self.paused else Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.pause(self.paused)


@dataclass
class SetClosure(Command[None]):
    """Close or reopen a place or a lane."""

    resource: str
    to: str = ""
    closed: bool = True
    one_way: bool = False
    only_for: str | None = None

    @property
    def effect(self) -> Effect:
        return Effect.STANDS if self.closed else Effect.IS_UNDONE

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.set_closure(self.resource, now, self.to, self.closed, self.one_way, self.only_for)


@dataclass
class Tick(Command[None]):
    """Let time pass."""

    listened: int | None = None
    may_be_refused = False

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.tick(now, self.listened)


@dataclass
class Republish(Command[None]):
    """Have plans published again with their present times."""

    everything: bool = False
    may_be_refused = False

    def apply(self, traffic: Traffic, now: int) -> None:
        traffic.republish(self.everything)
