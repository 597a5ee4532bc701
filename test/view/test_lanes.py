from carp_ros import load_map
from carp_ros._location import share_dir
from carp_ros.traffic.closures import Closures
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch
from support.drawing import draw


def test_every_lane_that_can_be_clicked_is_the_lane_that_the_planner_closes():
    graph = load_map(share_dir() / "config" / "warehouse.yaml")
    sketch = Sketch(graph)
    lanes = Lanes(sketch)
    for middle in sketch.xy[sketch.edges].mean(axis=1):
        lane = lanes.at(*middle, level=0, reach=0.05)
        closures = Closures(graph)
        closures.change(graph.ids[lane[0]], graph.ids[lane[-1]], one_way=False, closed=True)
        shown = {way for named in closures.named() for way in lanes.closed(*named)}
        assert shown == set([lane, lane[::-1]][: lanes.ways(lane)])


def test_a_click_finds_a_place_before_its_lane_and_nothing_beside_them():
    lanes = Lanes(Sketch(draw("a>>b..c")))
    names = [lanes.name(lanes.at(x, 0.1, 0, 0.3)) for x in (0.1, 1.5, 3.2, 5)]
    assert names == ["a", "a → b", "b", "b ↔ c"]
    assert lanes.at(1.5, 0.4, 0, 0.3) is lanes.at(0, 0, 1, 0.3) is None
    assert lanes.closed("a", "gone") == lanes.closed("b", "a") == []


def test_load_is_the_share_of_a_lane_that_is_in_use():
    lanes = Lanes(Sketch(draw("a....bcd")))
    shares = lanes.loads({1: ["x"], 5: ["y"], 6: ["y"], 7: ["z"]})
    named = {lanes.name(stretch): share for stretch, share in shares.items()}
    assert named == {"a ↔ b": 0.25, "b": 1, "b ↔ c": 1, "c": 1, "d": 1}
