import math

import pytest

from carp_ros import FileError, load_map
from carp_ros.maps import read_layout
from carp_ros.model.graph import Kind
from support.layouts import contents, lanes_of, nodes_with, warned

MODEL = """\
<?xml version="1.0" encoding="UTF-8"?>
<model version="7.0.0" name="Plant">
  <point name="007" positionX="0" positionY="500" positionZ="0" type="PARK_POSITION"/>
  <point name="Süd" positionX="4000" positionY="500" positionZ="0" type="HALT_POSITION"/>
  <point name="c" positionX="8000" positionY="500" positionZ="0" vehicleOrientationAngle="NaN"/>
  <path name="p" sourcePoint="007" destinationPoint="Süd" length="5000" maxVelocity="800"
    maxReverseVelocity="200" locked="false"/>
  <path name="q" sourcePoint="Süd" destinationPoint="c" maxVelocity="700" maxReverseVelocity="100"/>
  <path name="r" sourcePoint="c" destinationPoint="Süd" maxVelocity="900" maxReverseVelocity="0"/>
  <locationType name="Socket"><allowedOperation name="Charge:100"/></locationType>
  <locationType name="Belt"><allowedOperation name="Discharge"/></locationType>
  <location name="Power &amp; Co" type="Socket"><link point="007"/></location>
  <location name="Goods in" type="Belt"><link point="c"/></location>
  <block name="neck"><member name="p"/><member name="Goods in"/></block>
</model>
"""


def test_a_plant_model(save):
    layout = read_layout(save(MODEL))
    assert layout.nodes.xy.tolist() == [[0, 0.5], [4, 0.5], [8, 0.5]]
    assert (layout.name, layout.nodes.names) == ("Plant", {0: "Power & Co", 2: "Goods in"})
    assert nodes_with(layout, Kind.PARKING) == nodes_with(layout, Kind.CHARGER) == ["007"]
    limits = {("007", "Süd"): 0.8, ("Süd", "007"): 0.2, ("Süd", "c"): 0.7, ("c", "Süd"): 0.9}
    assert lanes_of(layout) == limits
    assert layout.lanes.length.tolist() == [5, 5, 0, 0]
    assert [(m.name, m.nodes, m.lanes) for m in layout.mutexes] == [("neck", [2], [0, 1])]
    assert warned(layout).endswith("backwards on the way back along: 'p'")


def test_the_old_version_reads_the_same(save):
    old = MODEL.replace("7.0.0", "0.0.2")
    for axis in "XYZ":
        old = old.replace(f"position{axis}", f"{axis.lower()}Position")
    assert contents(read_layout(save(old))) == contents(read_layout(save(MODEL)))


@pytest.mark.parametrize(
    ("within", "after"),
    [
        ('<pointLayout positionX="3000" positionY="-500"/>', ""),
        (
            "",
            '<visualLayout><modelLayoutElement visualizedObjectName="b">'
            '<property name="POSITION_X" value="3000"/><property name="POSITION_Y" value="-500"/>'
            "</modelLayoutElement></visualLayout>",
        ),
    ],
)
def test_points_that_are_placed_only_in_the_drawing(save, within, after):
    zero = 'xPosition="0" yPosition="0"'
    points = f'<point name="a" {zero}/><point name="b" {zero}>{within}</point>'
    layout = read_layout(save(f"<model>{points}{after}</model>"))
    assert layout.nodes.xy.tolist() == [[0, 0], [3, -0.5]]
    assert "those of the drawing are used" in warned(layout)


def test_a_locked_path_is_closed_both_ways(save):
    graph = load_map(save(MODEL.replace('locked="false"', 'locked="true"')))
    assert sorted(graph.ids[a] for a, _ in graph.closed_links) == ["007", "Süd"]


def test_a_velocity_of_zero_forbids_a_direction(save):
    backwards = MODEL.replace('"800"', '"0"')
    assert ("007", "Süd") not in lanes_of(read_layout(save(backwards)))
    neither = read_layout(save(backwards.replace('"200"', '"0"')))
    assert neither.lanes.locked.tolist() == [True, False, False]
    unlimited = read_layout(save(MODEL.replace('"800"', '"2147483647"')))
    assert lanes_of(unlimited)["007", "Süd"] == math.inf


@pytest.mark.parametrize(("z", "levels"), [(40, ("",)), (4500, ("0", "4.5"))])
def test_a_slope_is_no_other_level(save, z, levels):
    text = MODEL.replace('positionZ="0" vehicle', f'positionZ="{z}" vehicle')
    assert read_layout(save(text)).level_names == levels


def test_a_vertical_path_is_a_lift_for_one(save):
    text = MODEL.replace(
        '"8000" positionY="500" positionZ="0"', '"4000" positionY="500" positionZ="4000"'
    )
    graph = load_map(save(text))
    assert "c" in graph.excluded("Süd")
    assert graph.having(Kind.THROUGH).nonzero()[0].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('name="neck"', 'name="neck" type="SAME_DIRECTION_ONLY"', "one vehicle at a time: 'neck'"),
        ("HALT_POSITION", "REPORT_POSITION", "may queue there: 'Süd'"),
        ('type="Belt">', 'type="Belt" locked="true">', "stay open: 'Goods in'"),
        ('name="q"', 'name="q" routingCost="90"', "routing costs: 'q'"),
        ('locked="false"/>', "><peripheralOperation/></path>", "not carried out: 'p'"),
        ('locked="false"/>', "><vehicleEnvelope/></path>", "discs of one radius"),
        ('name="r"', 'name="q"', "the id 'q' of the lane from 'c' to 'Süd' is also used at line 8"),
    ],
)
def test_what_is_not_honoured_gets_a_warning(save, old, new, words):
    assert words in warned(read_layout(save(MODEL.replace(old, new))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('destinationPoint="c"', 'destinationPoint="cc"', "line 8: unknown point 'cc'"),
        ('link point="c"', 'link point="d"', "line 13: unknown point 'd'"),
        ('member name="p"', 'member name="pp"', "line 14: unknown block member 'pp'"),
        ('name="c"', 'name="007"', "line 5: .*used twice"),
        ('"4000"', '"NaN"', "line 4: 'positionX' of <point> must be a number"),
        ('"900"', '"-900"', "line 9: 'maxVelocity' of <path> must be a number"),
        ("locked", "lockd", "line 6: .*did you mean 'locked'"),
        ("PARK_", "PRAK_", "line 3: .*did you mean 'PARK_POSITION'"),
        ('name="neck"', 'name="neck" type="x"', "line 14: unknown block type"),
    ],
)
def test_broken_models_name_the_place(save, old, new, message):
    with pytest.raises(FileError, match=message):
        read_layout(save(MODEL.replace(old, new)))
