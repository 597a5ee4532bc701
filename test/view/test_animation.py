import json

import numpy as np
import pytest
from PIL import Image, ImageSequence

from carp_ros.cli.main import main
from carp_ros.view import palette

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
