import random
from collections import Counter

import pytest

from carp_ros import ErrorCode, InputError, Stop
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.fleet.budget import Budget
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import Progress, Request
from carp_ros.storage.store import Store
from carp_ros.traffic.batches.batch import BatchRequest
from support import invariants
from support.chaos import Chaos
from support.core import Core
from support.drawing import draw
from support.seeds import few_and_all_seeds

BAY = """
    A..J..B  Z
       P
"""


def site(picture, store=None, **places):
    traffic = Core(draw(picture), store=store)
    for agent, place in places.items():
        epoch = traffic.register(agent, place, 0).epoch
        traffic.report(Progress(agent, epoch, 1), 0)
    traffic.flush()
    return traffic


def batch_of(*requests, priorities=None, **options):
    priorities = priorities or {}
    return BatchRequest(tuple((r, priorities.get(r.agent, 0)) for r in requests), **options)


def serve(traffic, request, iterations=0, meanwhile=lambda: None, done_at=0):
    batch = traffic.begin_batch(request, 0)
    batch.solve(Budget(iterations))
    meanwhile()
    answer = traffic.commit_batch(batch, to_ticks(done_at))
    traffic.flush()
    assert invariants.plan_faults(traffic) == invariants.deadlocked(traffic) == []
    return answer


def goals(traffic, answer):
    return {plan.agent: traffic.site.graph.ids[plan.route.resources[-1]] for plan in answer.plans}


def test_standing_vehicles_change_places():
    traffic = site(BAY, a="A", b="B")
    answer = serve(traffic, batch_of(Request("a", "B"), Request("b", "A")))
    assert goals(traffic, answer) == {"a": "B", "b": "A"}
    assert all(len(traffic.release(agent).waypoints) > 1 for agent in "ab")


def test_refusal_names_each_vehicle_without_a_route_and_changes_nothing():
    traffic = site(BAY, a="A", b="B", fixed="P")
    traffic.pin("fixed", True)
    before = invariants.routes(traffic)
    requests = Request("a", "Z"), Request("new", "Z", "Z", leave_at_goal=True), Request("b", "P")
    answer = serve(traffic, batch_of(*requests))
    assert [(f.agent, f.code) for f in answer.failures] == [
        ("a", ErrorCode.UNREACHABLE),
        ("b", ErrorCode.GOAL_HELD),
    ]
    assert "'a', 'b'" in answer.message
    assert (answer.plans, invariants.routes(traffic)) == ((), before)
    assert "new" not in traffic.site.vehicles


def test_every_wrong_request_is_named():
    requests = [Request("a", "nowhere"), Request("who", "B"), *2 * [Request("b", "J")]]
    answer = serve(site(BAY, a="A", b="B"), batch_of(*requests))
    assert [(f.agent, f.code) for f in answer.failures] == [
        ("a", ErrorCode.UNKNOWN_RESOURCE),
        ("who", ErrorCode.UNKNOWN_VEHICLE),
        ("b", ErrorCode.INVALID_REQUEST),
    ]


@pytest.mark.parametrize(
    "request_",
    [
        batch_of(),
        batch_of(*1001 * [Request("a", "B")]),
        batch_of(Request("a", "B"), improve=61),
        batch_of(Request("a", "B"), improve=float("nan")),
        batch_of(Request("a", "B"), request_id="\n"),
    ],
)
def test_batch_that_is_wrong_as_a_whole_is_refused(request_):
    with pytest.raises(InputError):
        site(BAY, a="A").begin_batch(request_, 0)


def test_dry_run_answers_and_commits_nothing():
    traffic = site(BAY, a="A", b="B")
    before = invariants.routes(traffic)
    answer = serve(traffic, batch_of(Request("a", "B"), Request("b", "A"), dry_run=True))
    assert [plan.revision for plan in answer.plans] == [0, 0]
    assert invariants.routes(traffic) == before


@pytest.mark.parametrize("urgent", ["a", "b"])
def test_urgent_vehicle_crosses_first(urgent):
    traffic = site("  B\n  .\nA...C\n  .\n  D", a="A", b="B")
    request = batch_of(Request("a", "C"), Request("b", "D"), priorities={urgent: 1})
    plans = serve(traffic, request, iterations=50).plans
    assert min(plans, key=lambda plan: plan.route.end).agent == urgent


def test_idle_vehicle_on_a_goal_is_moved_aside():
    traffic = site("A..J..B.\n   P", a="A", idle="B")
    assert goals(traffic, serve(traffic, batch_of(Request("a", "B")))) == {"a": "B"}


@pytest.mark.parametrize("goal", ["B", "Z"])
def test_repeated_id_gets_the_first_answer_after_a_restart(tmp_path, goal):
    store = Store(tmp_path / "state.db")
    traffic = site(BAY, store, a="A", b="B")
    first = serve(traffic, batch_of(Request("a", goal), Request("b", "A"), request_id="w1"))
    before = invariants.routes(traffic)
    traffic = Core(draw(BAY), store=store)
    assert serve(traffic, batch_of(Request("a", "P"), request_id="w1")) == first
    assert invariants.routes(traffic) == before
    store.close()


def test_batch_is_fitted_round_what_happened_while_it_was_solved():
    picture = """
        A.M.B
        ..N..
        .....
    """
    traffic = site(picture, a="A")

    def meanwhile():
        traffic.register("late", "M", 0, pinned=True)
        traffic.set_closure("N", 0)

    (plan,) = serve(traffic, batch_of(Request("a", "B")), 0, meanwhile, done_at=5).plans
    assert not {"M", "N"} & {traffic.site.graph.ids[r] for r in plan.route.resources}
    assert plan.route.times[0] == to_ticks(5)


def test_improvement_survives_the_time_that_it_takes():
    rng = random.Random(3)
    picture = "\n".join(8 * [8 * "."])
    starts, ends = (rng.sample(draw(picture).ids, 20) for _ in range(2))
    requests = [Request(f"a{i}", goal) for i, goal in enumerate(ends)]

    def cost(iterations, improve, done_at):
        traffic = site(picture, **{f"a{i}": start for i, start in enumerate(starts)})
        answer = serve(traffic, batch_of(*requests, improve=improve), iterations, done_at=done_at)
        assert len(answer.plans) == 20
        return sum(plan.route.end - to_ticks(done_at) for plan in answer.plans)

    assert cost(500, 2, 2.3) == cost(500, 2, 0.4) == cost(500, 0, 0) < cost(0, 0, 0)


class BatchChaos(Chaos):
    """Requests come in batches too, and anything may happen between a snapshot and its commit."""

    pending = None

    def request(self, agent=None, start=""):
        if self.pending and self.pending[0] is self.traffic:
            self.finish_batch(*self.pending[1:])
        elif agent or self.rng.random() < 0.3:
            super().request(agent, start)
        else:
            self.begin_batch()

    def begin_batch(self):
        rng = self.rng
        requests = [
            Request(
                agent,
                self.anywhere(),
                "" if agent in self.followers else self.anywhere(),
                start_time=rng.choice([0, 0, 0, self.now + to_ticks(rng.uniform(0, 6))]),
                leave_at_goal=rng.random() < 0.2,
                via=(Stop(self.anywhere(), rng.choice([0, 1])),) * (rng.random() < 0.3),
            )
            for agent in rng.sample("abcde", rng.randint(1, 3))
        ]
        self.counts["batches"] += 1
        request = batch_of(
            *requests,
            priorities={r.agent: rng.randint(0, 1) for r in requests},
            improve=rng.choice([0, 2]),
            dry_run=rng.random() < 0.1,
            request_id=f"batch {self.counts['batches']}",
        )
        before = self.snapshot()
        batch = self.traffic.begin_batch(request, self.now)
        batch.solve(Budget(10))
        assert self.snapshot() == before
        self.pending = self.traffic, batch, request

    def finish_batch(self, batch, request):
        self.pending, before = None, self.snapshot()
        driving = {
            a for a, v in self.traffic.site.vehicles.items() if v.steps.reached < v.steps.released
        }
        answer = self.traffic.commit_batch(batch, self.now)
        if answer.code or request.dry_run:
            assert self.snapshot() == before, "a refusal or a trial changed something"
            self.counts["batches refused"] += 1
            return
        self.counts["batches committed"] += 1
        for one, _ in request.requests:
            agent = one.agent
            assert self.traffic.site.vehicles[agent].routed
            self.counts["driving" if agent in driving else "at rest"] += 1
            if agent not in self.followers:
                self.counts["entering"] += 1
                self.followers[agent] = Follower(agent, epoch=self.traffic.release(agent).epoch)
            self.owed[agent] = (request.request_id, [*(s.resource for s in one.via), one.goal])
            for point in self.traffic.release(agent).waypoints:
                self.visit(agent, point.resource)


@few_and_all_seeds(20, quick=10)
def test_batches_amid_faults_keep_every_invariant(tmp_path, seeds):
    counts = Counter()
    for seed in seeds:
        chaos = BatchChaos(seed, tmp_path / f"{seed}.db")
        chaos.run(900)
        counts += chaos.counts
    kinds = "batches committed", "batches refused", "driving", "at rest", "entering"
    assert min(counts[kind] for kind in kinds) >= len(seeds) // 4, counts
