from carp_ros import msg
from carp_ros.monitor import feed as monitor_feed
from carp_ros.nodes.common import names


def test_plans_that_were_missed_are_fetched_and_those_of_the_gone_are_dropped(
    ros, crossing, monkeypatch
):
    monkeypatch.setattr(monitor_feed, "_PATIENCE", 0.5)
    ros.planner(crossing)
    ros.call(names.REGISTER_VEHICLE, agent="a", resource="west")
    feed = monitor_feed.Feed(ros.node)
    ros.until(lambda: feed.snapshot and feed.snapshot.ahead("a"))

    (plans,) = (each for each in ros.node.subscriptions if each.msg_type is msg.RoutePlan)
    ros.node.destroy_subscription(plans)
    ros.plan("a", "", "east")
    ros.until(lambda: len(feed.snapshot.ahead("a").resources) > 1)

    ros.call(names.REMOVE_VEHICLE, agent="a", force=True)
    ros.until(lambda: not feed.snapshot.tracks)
