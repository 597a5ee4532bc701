"""Seeded floor plans, saved as a SLAM run would, and a judge of lanes with code of its own."""

import math
import random
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

FLOOR, WALL, UNSEEN = 254, 0, 205


class Plan:
    """Floor and obstacles as polygons in metres, each painted over the earlier ones."""

    def __init__(self):
        self.shapes = []

    def box(self, x, y, width, height, is_floor=True, turn=0.0):
        spin = complex(math.cos(turn), math.sin(turn))
        corners = (0, width, width + 1j * height, 1j * height)
        self.shapes.append(([complex(x, y) + corner * spin for corner in corners], is_floor))
        return self

    def block(self, x, y, width, height, turn=0.0):
        return self.box(x, y, width, height, False, turn)

    def disc(self, x, y, radius, is_floor=True):
        rim = complex(x, y) + radius * np.exp(2j * np.pi * np.arange(60) / 60)
        self.shapes.append((rim.tolist(), is_floor))
        return self

    def scan(self, resolution=0.05, tilt=0.0, speckle=0.0, rough=0.0, seed=0):
        """Return the picture, in which walls are outlines with nothing seen behind them."""
        spin = complex(math.cos(tilt), math.sin(tilt))
        every = np.array([point for shape, _ in self.shapes for point in shape]) * spin
        origin = complex(math.floor(every.real.min() - 0.5), math.floor(every.imag.min() - 0.5))
        size = (complex(every.real.max(), every.imag.max()) + 0.5 + 0.5j - origin) / resolution
        image = Image.new("1", (int(size.real), int(size.imag)))
        for shape, is_floor in self.shapes:
            cells = [(point * spin - origin) / resolution for point in shape]
            middle = sum(cells) / len(cells)
            # Pillow fills a polygon's edge as well, so draw it half a cell smaller.
            inner = [
                c - 0.5 * complex(*np.sign([(c - middle).real, (c - middle).imag])) for c in cells
            ]
            ImageDraw.Draw(image).polygon([(c.real, c.imag) for c in inner], is_floor)
        floor, rng = np.array(image), np.random.default_rng(seed)
        floor &= ~(grown(~floor) & (rng.random(floor.shape, np.float32) < rough))
        shades = np.where(floor, FLOOR, np.where(grown(floor), WALL, UNSEEN)).astype(np.uint8)
        noise = floor & (rng.random(floor.shape, np.float32) < speckle)
        shades[noise] = rng.choice([WALL, UNSEEN], int(noise.sum()))
        return Picture(shades, floor, resolution, origin, spin)


def grown(mask):
    rows = mask | np.roll(mask, 1, 0) | np.roll(mask, -1, 0)
    return rows | np.roll(rows, 1, 1) | np.roll(rows, -1, 1)


@dataclass
class Picture:
    """Rows run from the bottom up. `floor` is the truth, without speckle."""

    shades: np.ndarray
    floor: np.ndarray
    resolution: float
    origin: complex
    spin: complex = 1
    yaw: float = 0.0

    @classmethod
    def of(cls, image, resolution, origin, darkest_floor):
        shades = np.array(Image.open(image))[::-1]
        return cls(shades, shades >= darkest_floor, resolution, origin)

    def save(self, folder, name="scan", suffix="pgm", more="", **keys):
        Image.fromarray(self.shades[::-1]).save(folder / f"{name}.{suffix}")
        origin = f"[{self.origin.real:g}, {self.origin.imag:g}, {self.yaw:g}]"
        usual = {"image": f"{name}.{suffix}", "resolution": self.resolution, "origin": origin}
        usual |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
        path = folder / f"{name}.yaml"
        path.write_text("".join(f"{k}: {v}\n" for k, v in (usual | keys).items()) + more)
        return path

    def at(self, x, y):
        """Return where a point of the plan lies on the map."""
        return self.origin + (complex(x, y) * self.spin - self.origin) * np.exp(1j * self.yaw)

    def least_gap(self, points, most):
        """Return the least distance from some points of the map to any cell that is no floor."""
        cells = (np.unique(points) - self.origin) * np.exp(-1j * self.yaw) / self.resolution
        reach = math.ceil(most / self.resolution) + 1
        floor, least = np.pad(self.floor, reach), most / self.resolution
        x, y = np.floor(cells.real).astype(int), np.floor(cells.imag).astype(int)
        for up in range(-reach, reach + 1):
            for right in range(-reach, reach + 1):
                hit = ~floor[y + up + reach, x + right + reach]
                off = cells[hit] - (x[hit] + right + 0.5 + 1j * (y[hit] + up + 0.5))
                gaps = np.hypot(*np.maximum(np.abs([off.real, off.imag]) - 0.5, 0))
                least = gaps.min(initial=least)
        return least * self.resolution


def lane_points(layout, step=0.02):
    """Return close points along all lanes."""
    ends = (layout.nodes.xy @ [1, 1j])[layout.lanes.ends].tolist()
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / step) + 2) for a, b in ends])


def warehouse(seed, width=36.0, height=22.0):
    """Racks with aisles of several widths, and an open floor with pillars and pallets."""
    rng, plan = random.Random(seed), Plan().box(0, 0, width, height)
    x, cross = rng.uniform(9, 13), rng.uniform(1.2, 3.2)
    blocks = max(2, round(height / 14))
    length = (height - cross) / blocks - cross
    while x < width - 2.4:
        for i in range(blocks):
            plan.block(x, cross + i * (length + cross), 1.2, length)
        x += 1.2 + rng.choice([0.9, 1.2, 1.8, 2.6])
    for _ in range(4):
        plan.block(rng.uniform(1, 7), rng.uniform(1, height - 2), 1.2, 0.8, rng.uniform(0, 1.5))
    return plan


def offices(seed):
    """Rooms with doors on both sides of a corridor, some with a desk."""
    rng, plan = random.Random(seed), Plan()
    corridor = rng.choice([1.3, 1.8, 2.4])
    plan.box(0, 0, 30, corridor)
    for is_above in (False, True):
        x = 0.0
        while x < 26:
            width, depth = min(rng.uniform(3, 7), 30 - x), rng.uniform(3.5, 6)
            y = corridor + 0.2 if is_above else -0.2 - depth
            plan.box(x, y, width - 0.2, depth)
            plan.box(
                x + rng.uniform(0.2, width - 1.5), corridor - 0.1 if is_above else -0.3, 1, 0.4
            )
            if rng.random() < 0.5:
                plan.block(x + width / 2 - 0.7, y + depth / 2 - 0.3, 1.4, 0.7)
            x += width
    return plan


def wings(seed):
    """A hall, a wing with racks at an angle to it, and a curved corridor."""
    rng, plan = random.Random(seed), Plan()
    plan.disc(2, 12, 9).disc(2, 12, rng.uniform(6.5, 7.8), False).box(0, 0, 16, 14)
    turn = rng.uniform(0.3, 0.9)
    plan.box(15, 2, 20, 9, turn=turn)
    for across in (2.2, 5.6):
        corner = complex(15, 2) + complex(6, across) * np.exp(1j * turn)
        plan.block(corner.real, corner.imag, 11.5, 1.2, turn)
    return plan


def clutter(seed, width=26.0, height=18.0, things=None):
    """A hall with things left anywhere."""
    rng, plan = random.Random(seed), Plan().box(0, 0, width, height)
    for _ in range(things or rng.randint(0, 30)):
        size = rng.uniform(0.3, 2.5), rng.uniform(0.3, 1.5)
        plan.block(rng.uniform(1, width - 2), rng.uniform(1, height - 2), *size, rng.uniform(0, 3))
    return plan


PLANS = (warehouse, offices, wings, clutter)
