"""The latest answers to requests that have an id, for when a request is repeated."""

import json
from collections import OrderedDict
from dataclasses import replace
from itertools import count

from carp_ros.model.errors import ErrorCode
from carp_ros.planning.fleet.result import Failure
from carp_ros.traffic.answers import Answer, BatchAnswer
from carp_ros.traffic.records import packing

#: How many answers are kept, the newest first. Each vehicle of a batch counts as one.
KEPT_ANSWERS = 2048

#: Packed answers by agent and request id. Packed, an answer takes a sixth of the memory.
Answers = dict[tuple[str, str], bytes]


class Remembered:
    """Begins with the `stored` answers, the oldest first."""

    def __init__(self, stored: Answers) -> None:
        self._answers = OrderedDict(stored)
        #: Those that have yet to be stored.
        self.new: Answers = {}

    def keep(self, agent: str, request_id: str, answer: Answer) -> None:
        """Remember the answer to a single request."""
        key = agent, request_id
        self._answers[key] = self.new[key] = packing.pack_answer(key, answer)
        if len(self._answers) > KEPT_ANSWERS:
            self._answers.popitem(last=False)

    def answer(self, agent: str, request_id: str) -> Answer | None:
        """Return the answer to a single request, if that is still remembered."""
        data = self._answers.get((agent, request_id))
        return None if data is None else packing.unpack_answer(data)[1]

    # The state file has no record for a batch. It holds one as a row of single answers, which ends
    # with an empty one. Each has the vehicle's name and any reason as JSON in its message.

    def keep_batch(self, request_id: str, answer: BatchAnswer) -> None:
        """Remember the answer to a batch."""
        rows = [Answer(ErrorCode.OK, json.dumps([p.agent, ""]), p) for p in answer.plans]
        rows += [Answer(f.code, json.dumps([f.agent, f.reason])) for f in answer.failures]
        for number, row in enumerate([*rows, Answer()]):
            self.keep(_row_name(number), request_id, row)

    def batch(self, request_id: str) -> BatchAnswer | None:
        """Return the answer to a batch, if that is still remembered."""
        plans, failures = [], []
        for number in count():
            row = self.answer(_row_name(number), request_id)
            if row is None or not row.message:
                break
            agent, reason = json.loads(row.message)
            if row.plan is None:
                failures.append(Failure(agent, reason, row.code))
            else:
                plans.append(replace(row.plan, agent=agent))
        return BatchAnswer(tuple(plans), tuple(failures)) if plans or failures else None


def _row_name(number: int) -> str:
    """Return the name under which a row is stored. No agent's name has a line break."""
    return f"\n{number}"
