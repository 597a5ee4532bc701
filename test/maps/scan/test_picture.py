import math

import numpy as np
import pytest
from PIL import Image

from carp_ros import FileError, load_map
from carp_ros.maps.scan.floor import find_specks, seen_floor
from carp_ros.maps.scan.grid import FREE, KEPT_OUT, OCCUPIED, UNKNOWN
from carp_ros.maps.scan.header import load_header
from carp_ros.maps.scan.picture import read_scan
from support.scans import UNSEEN, WALL, Picture, Plan

ROW = np.array([[0, 60, 100, 205, 254]], dtype=np.uint8)
TRINARY = [OCCUPIED, OCCUPIED, UNKNOWN, UNKNOWN, FREE]


def saved(folder, shades=ROW, corner=0j, resolution=0.05, **keys):
    return Picture(shades, None, resolution, corner).save(folder, **keys)


def read(path):
    return read_scan(load_header(path))


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({}, TRINARY),
        ({"suffix": "png"}, TRINARY),
        ({"suffix": "bmp", "mode": "Scale"}, TRINARY),
        ({"free_thresh": 0.25}, [OCCUPIED, OCCUPIED, UNKNOWN, FREE, FREE]),
        ({"occupied_thresh": 0.9}, [OCCUPIED, UNKNOWN, UNKNOWN, UNKNOWN, FREE]),
        ({"negate": "true"}, [FREE, UNKNOWN, UNKNOWN, OCCUPIED, OCCUPIED]),
        ({"mode": "raw", "negate": 1}, [FREE, UNKNOWN, OCCUPIED, UNKNOWN, UNKNOWN]),
    ],
)
def test_shades_become_cells_as_in_map_server(tmp_path, keys, cells):
    assert read(saved(tmp_path, **keys)).cells.tolist() == [cells]


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P", "I;16", "plain"])
def test_every_kind_of_pixel_reads_alike(tmp_path, mode):
    path, image = saved(tmp_path, suffix="png"), tmp_path / "scan.png"
    if mode == "plain":
        image.write_text("P2\n# Made by hand\n5 1\n100\n0 23 39 80 100\n")
    elif mode == "I;16":
        Image.fromarray(ROW.astype(np.uint16) * 257).save(image)
    else:
        Image.fromarray(ROW).convert(mode).save(image)
    assert read(path).cells.tolist() == [TRINARY]


def test_what_is_not_opaque_is_unknown(tmp_path):
    path = saved(tmp_path, suffix="png", mode="scale")
    pixels = np.array([[[254, 255], [254, 200], [0, 0]]], dtype=np.uint8)
    Image.fromarray(pixels).save(tmp_path / "scan.png")
    assert read(path).cells.tolist() == [[FREE, UNKNOWN, UNKNOWN]]


def test_the_origin_is_the_lower_left_corner_and_may_be_turned(tmp_path):
    path = saved(tmp_path, resolution=1)
    path.write_text(path.read_text().replace("[0, 0, 0]", f"[10, 20, {math.pi / 2}]"))
    Image.fromarray(np.array([[254, 254, 0], [254, 254, 254]], np.uint8)).save(
        tmp_path / "scan.pgm"
    )
    scan = read(path)
    assert scan.to_map(scan.centres(scan.cells == OCCUPIED)) == pytest.approx([8.5 + 22.5j])


@pytest.mark.parametrize(("resolution", "origin"), [(0.1, 0j), (0.2, -0.2 + 0j), (0.025, 0.1j)])
def test_a_keep_out_mask_has_a_place_and_a_scale_of_its_own(tmp_path, resolution, origin):
    y, x = (np.indices((round(0.6 / resolution),) * 2) + 0.5) * resolution
    x, y = x + origin.real, y + origin.imag
    mask = np.where((x > 0.2) & (x < 0.4) & (y > 0.2) & (y < 0.4), 0, 254).astype(np.uint8)
    saved(tmp_path, mask, origin, resolution, name="mask")
    scan = read(saved(tmp_path, np.full((8, 9), 254, np.uint8), 0j, 0.1, keepout="mask.yaml"))
    assert np.argwhere(scan.cells == KEPT_OUT).tolist() == [[2, 2], [2, 3], [3, 2], [3, 3]]


def test_a_clean_scan_keeps_its_thin_posts_and_a_speckled_one_its_dotted_walls(tmp_path):
    picture = Plan().box(0, 0, 10, 10).scan()
    picture.shades[60, 60:62] = picture.shades[90, 90] = picture.shades[150, 40:120:2] = WALL

    def specks(**keys):
        scan = read(picture.save(tmp_path, **keys))
        return find_specks(scan, seen_floor(scan))

    assert np.argwhere(specks()).tolist() == [[90, 90]]
    picture.shades[180, 30:200:8] = WALL
    assert specks()[60, 60] and specks()[180, 30] and not specks()[150].any()
    assert not specks(speckle=0).any()


def test_grey_that_the_threshold_frees_is_floor_only_where_it_joins_two_parts(tmp_path):
    picture = Plan().box(0, 0, 10, 4).scan()
    picture.shades[19, 40:80] = picture.shades[20:100, 110:130] = UNSEEN
    floor = seen_floor(read(picture.save(tmp_path, free_thresh=0.25)))
    assert floor[60, 120] and not floor[5, 60]


BROKEN = [
    ({"image": "gone.pgm"}, "line 1: cannot read the picture .*gone.pgm: No such file"),
    ({"image": "scan.yaml"}, "line 1: .*not a PGM, PNG, BMP or JPEG"),
    ({"image": "."}, "not a plain file"),
    ({"image": "[a]"}, "needs 'image', the name of a file"),
    ({"resolution": 0}, "line 2: 'resolution' .* must be a number from"),
    ({"origin": "[0, 0]"}, "line 3: 'origin' needs three numbers"),
    ({"free_thresh": 0.9}, "line 6: 'free_thresh' must not be above"),
    ({"mode": "binary"}, "line 7: 'mode' must be trinary, scale or raw"),
    ({"keep_out": "mask.yaml"}, "line 7: .*did you mean 'keepout'"),
    ({"keepout": "scan.pgm"}, "line 7: 'keepout' must name the YAML file .* is a picture"),
    ({"stations": "[{id: a, x: 1}]"}, "line 7: a station needs 'y'"),
    ({"stations": "[{id: a, x: 1, y: 1}, {id: a, x: 2, y: 1}]"}, "'a' is used twice"),
    ({}, "no floor on which a vehicle of radius 0.3 m can drive"),
    (b"P5 50 50 255 abc", "damaged or cut short"),
    (b"P5 7000 7000 255 ", "7,000 by 7,000 cells; the limit is 36,000,000"),
    (b"P5 70000 70000 255 ", "too large; the limit is 36,000,000"),
]


@pytest.mark.parametrize(("fault", "message"), BROKEN, ids=[message for _, message in BROKEN])
def test_broken_scans_name_file_place_and_cause(tmp_path, fault, message):
    path = saved(tmp_path, **fault if isinstance(fault, dict) else {})
    if isinstance(fault, bytes):
        (tmp_path / "scan.pgm").write_bytes(fault)
    with pytest.raises(FileError, match=message) as caught:
        load_map(path)
    assert str(caught.value).startswith(str(path))
