import json

import numpy as np
import pytest
from PIL import Image, ImageSequence

from carp_ros.cli.main import main
from carp_ros.view import palette
from support.data import WAREHOUSE

RING = """
resources: [{id: a, duration: 1}, {id: b, duration: 1}, {id: c, duration: 1}]
successors: [[a, b], [b, c], [c, a]]
"""


@pytest.mark.parametrize("ring", [False, True])
def test_the_gif_shows_a_vehicle_that_moves_and_leaves_the_score_alone(
    crossing, tmp_path, capsys, ring
):
    if ring:
        crossing.write_text(RING)
    words = ["simulate", str(crossing), "--vehicles", "1", "--duration", "9", "--json"]
    scores = []
    for more in ([], ["--animate", str(tmp_path / "a.gif"), "--animate-seconds", "3"]):
        assert main(words + more) == 0
        scores.append(json.loads(capsys.readouterr().out) | {"wall_seconds": 0})
    assert scores[0] == scores[1]
    colour, middles, shown = list(bytes.fromhex(palette.VEHICLES[0][1:])), [], 0
    with Image.open(tmp_path / "a.gif") as gif:
        for frame in ImageSequence.Iterator(gif):
            near = np.abs(np.asarray(frame.convert("RGB"), dtype=int) - colour).sum(axis=2) < 12
            middles.append(np.argwhere(near).mean(axis=0))
            shown += frame.info["duration"]
    assert shown == 11 * 60
    assert np.ptp(middles, axis=0).max() > 20


def test_only_a_gif_is_written(crossing, capsys):
    assert main(["simulate", str(crossing), "--vehicles", "1", "--animate", "run.mp4"]) == 2
    assert "must end in .gif" in capsys.readouterr().err


def test_a_mixed_fleet_is_drawn_to_scale(tmp_path):
    (types := tmp_path / "types.yaml").write_text("types: {a: {radius: 0.4}, b: {radius: 0.8}}")
    words = [
        "simulate",
        str(WAREHOUSE),
        "--types",
        str(types),
        "--vehicles",
        "2",
        "--duration",
        "1",
    ]
    assert main([*words, "--animate", str(tmp_path / "a.gif")]) == 0
    with Image.open(tmp_path / "a.gif") as gif:
        pixels = np.asarray(gif.convert("RGB"))
    small, large = (
        np.ptp(np.nonzero((pixels == list(bytes.fromhex(colour[1:]))).all(axis=2))[1])
        for colour in palette.VEHICLES[:2]
    )
    assert large / small == pytest.approx(2, abs=0.4)
