"""What comes in without waiting for an answer: reports, notices and the passing of time."""

import time
from typing import Any

from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.errors import StorageError
from carp_ros.model.limits import MAX_NAME_LENGTH
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.planner.channels import Channels
from carp_ros.nodes.planner.log import log_exception
from carp_ros.service.service import InternalError, Service
from carp_ros.traffic.commands import Command, GiveNotice, Report, Republish, Tick

#: Reports that are taken before anything else gets a turn.
_MOST_REPORTS = 1000
#: Wall seconds between attempts to write to a failing disk.
_REST = 1.0


class Feed:
    """Stages these commands, and commits many of them in one write."""

    def __init__(
        self, node: Node, service: Service, clock: TrafficClock, channels: Channels
    ) -> None:
        self._node, self._service, self._clock, self._channels = node, service, clock, channels
        self._clock_resets = 0
        self._failed_at = -_REST
        self._storage_error = self._internal_error = ""
        self._reports = node.create_subscription(
            msg.Progress, names.PROGRESS, self._on_report, names.SHARED
        )
        node.create_subscription(msg.Notice, names.NOTICES, self._take_notice, names.SHARED)

    def listen(self, first: msg.Progress | None = None) -> None:
        """Take all reports that have come.

        The executor would hand over one for each request, however long requests take.
        """
        reports = [] if first is None else [first]
        with self._reports.handle:
            while len(reports) < _MOST_REPORTS:
                if (taken := self._reports.handle.take_message(msg.Progress, False)) is None:
                    break
                reports.append(taken[0])
        reports = [report for report in reports if 0 < len(report.agent) <= MAX_NAME_LENGTH]
        for report in reports:
            self._stage(Report(convert.progress_of(report)))
            self._channels.hear(report)
            if fault := self._channels.fault(report.agent):
                self._stage(GiveNotice(report.agent, fault, is_unable=True))
        if reports:
            self._commit()
        for report in {(report.agent, report.epoch): report for report in reports}.values():
            self._channels.answer(report)

    def tick(self) -> None:
        """Let time pass."""
        self.listen()
        self._clock.now()
        self._stage(Tick(self._clock.listened()))
        if self._clock_resets != self._clock.resets:
            self._clock_resets = self._clock.resets
            self._stage(Republish(everything=True))
        self._commit()

    def republish_retimed(self) -> None:
        """Give a new revision to each plan whose times have moved too little to be published."""
        self._stage(Republish())
        self._commit()

    def _on_report(self, report: msg.Progress) -> None:
        try:
            self.listen(report)
        except Exception:
            log_exception(self._node)

    def _take_notice(self, notice: msg.Notice) -> None:
        if not self._channels.fault(notice.agent):
            self._stage(GiveNotice(notice.agent, notice.text, notice.unable))

    def _stage(self, command: Command[Any]) -> None:
        try:
            self._service.stage(command, self._clock.now())
        except InternalError:
            log_exception(self._node)

    def _commit(self) -> None:
        """While that fails, only halts are told."""
        if self._service.storage_error and time.monotonic() - self._failed_at < _REST:
            self._channels.tell_halts()
            return
        try:
            self._service.commit()
        except StorageError:
            self._failed_at = time.monotonic()
            self._channels.tell_halts()
        except InternalError:
            log_exception(self._node)
            self._channels.tell_halts()
        self._log_storage()
        self._log_internal_error()

    def _log_internal_error(self) -> None:
        before, self._internal_error = self._internal_error, self._service.internal_error
        if self._internal_error not in ("", before):
            self._node.get_logger().error(f"nothing is released: {self._internal_error}")
        elif before and not self._internal_error:
            self._node.get_logger().info("the internal error has not come again; traffic goes on")

    def _log_storage(self) -> None:
        before, self._storage_error = self._storage_error, self._service.storage_error
        if self._storage_error and not before:
            self._node.get_logger().error(
                f"{self._storage_error}; nothing is released until it can be"
            )
        elif before and not self._storage_error:
            self._node.get_logger().info("the state file can be written again")
