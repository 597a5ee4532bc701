"""Every error that the package raises on purpose."""

from collections.abc import Iterable
from enum import IntEnum


class ErrorCode(IntEnum):
    """Why a request failed. The values are the constants of `srv/PlanRoute`."""

    OK = 0
    INVALID_REQUEST = 1
    INVALID_NAME = 2
    UNKNOWN_RESOURCE = 3
    UNKNOWN_VEHICLE = 4
    REPEATED_REQUEST = 5
    WRONG_START = 6
    WRONG_CLOCK = 7
    UNREACHABLE = 8
    GOAL_HELD = 9
    START_HELD = 10
    WAY_BLOCKED = 11
    WAY_CLOSED = 12
    VEHICLE_UNAVAILABLE = 13
    STORAGE_FAILED = 14
    INVALID_FILE = 15
    NO_ANSWER = 16
    INTERNAL_ERROR = 17


class CarpError(Exception):
    """The root of all errors. `code` tells the cause to programs, the message to people."""

    default_code = ErrorCode.INTERNAL_ERROR

    def __init__(self, message: str, code: ErrorCode | None = None) -> None:
        super().__init__(message)
        self.code = self.default_code if code is None else code


class InputError(CarpError, ValueError):
    """An argument or request that is wrong whatever the traffic."""

    default_code = ErrorCode.INVALID_REQUEST


class FileError(InputError):
    """A map or task file that cannot be used. The message names the file, place and cause."""

    default_code = ErrorCode.INVALID_FILE


class UnknownResourceError(InputError):
    """An id that the map does not have."""

    default_code = ErrorCode.UNKNOWN_RESOURCE


class NoRouteError(CarpError):
    """A sound request that cannot be met. `blockers` names the vehicles in the way, if any."""

    default_code = ErrorCode.UNREACHABLE

    def __init__(
        self, message: str, code: ErrorCode | None = None, blockers: Iterable[str] = ()
    ) -> None:
        super().__init__(message, code)
        self.blockers = tuple(blockers)


class StorageError(CarpError):
    """The state file cannot be opened or written."""

    default_code = ErrorCode.STORAGE_FAILED
