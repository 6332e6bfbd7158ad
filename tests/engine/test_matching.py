"""The matcher, on pictures that are known functions of position, so that no resampling made the answer."""

import numpy as np
import pytest
from scipy import ndimage
from support import write_raster

from ortho_plugin.matching.matcher import Declined, Match, Matcher
from ortho_plugin.raster.appearance import Grey
from ortho_plugin.raster.reader import Raster

MIDDLE = np.array([200.5, 200.5])
COL, ROW = np.meshgrid(np.arange(401) + 0.5, np.arange(401) + 0.5)


def texture(col, row, seed=0):
    random = np.random.default_rng(seed)
    waves = np.exp(random.uniform(np.log(0.03), np.log(1.2), 150) + 2j * np.pi * random.uniform(size=150))
    phases = random.uniform(0, 7, 150)
    angles = (w.real * col + w.imag * row + phase for w, phase in zip(waves, phases))
    return 120 + 3 * sum(np.sin(angle.astype(np.float32)) for angle in angles).astype(float)


def seen_from(shift, degrees=0, scale=1):
    """The texture with its middle moved by `shift`, and turned and scaled about there."""
    place = (COL - MIDDLE[0] - shift[0] + 1j * (ROW - MIDDLE[1] - shift[1])) * np.exp(1j * np.radians(degrees)) / scale
    return texture(MIDDLE[0] + place.real, MIDDLE[1] + place.imag)


@pytest.fixture
def find(tmp_path):
    def find(source, target, radius=30, axes=((1, 0), (0, 1)), **options):
        paths = [write_raster(tmp_path / f"{n}.tif", v.astype(np.float32)) for n, v in enumerate((source, target))]
        with Raster(paths[0]) as first, Raster(paths[1]) as second:
            return Matcher(Grey(first), Grey(second)).find(MIDDLE, MIDDLE, np.array(axes, float), radius, **options)

    return find


@pytest.mark.parametrize(
    ("shift", "degrees", "scale", "options"),
    [
        ((0.25, -0.5), 0, 1, {}),
        ((17.31, -22.77), 0, 1, {}),
        ((3.4, 1.1), 9, 1.15, {}),
        ((-130.6, 95.2), 0, 1, {"radius": 150}),
        ((5.2, 7.7), 137, 0.75, {"any_turn": True}),
        ((5.2, 7.7), 0, 3, {"axes": np.eye(2) / 3}),
        ((5.2, 7.7), 90, 1, {"axes": ((0, -1), (1, 0))}),
    ],
)
def test_a_point_is_found_to_a_twentieth_of_a_pixel(find, shift, degrees, scale, options):
    light = (seen_from(shift, degrees, scale) + 50) ** 1.3 * (0.4 + COL / 900) + ROW / 3
    match = find(texture(COL, ROW), light, **options)
    assert np.hypot(*(match.position - MIDDLE - shift)) < 0.05 * max(1, scale)
    assert match.confidence > 0.9


def test_the_standard_error_is_honest(find):
    random, source, target = np.random.default_rng(0), texture(COL, ROW), seen_from((2.3, -1.6))
    matches = [
        find(source + random.normal(0, 7, COL.shape), target + random.normal(0, 7, COL.shape)) for _ in range(30)
    ]
    errors = np.array([match.position - MIDDLE - (2.3, -1.6) for match in matches])
    assert 0.5 < np.sqrt((errors**2).sum(axis=1).mean()) / np.mean([match.sigma for match in matches]) < 2
    assert all(0.6 < match.confidence < 0.9 for match in matches)


def test_it_declines_rather_than_guess(find):
    random = np.random.default_rng(1)

    def pair(picture, noise):
        return [picture(COL - shift, ROW) + random.normal(0, noise, COL.shape) for shift in (0, 4)]

    cloud = ndimage.gaussian_filter(random.normal(0, 300, COL.shape), 15) + 235
    assert find(*pair(lambda col, row: 40 + 0 * col, 0.1)) == Declined.FEATURELESS
    assert find(cloud, cloud) == Declined.FEATURELESS
    assert find(*pair(lambda col, row: 40 + 0 * col, 3)) == Declined.UNLIKE
    for picture in (
        lambda col, row: 100 + 40 * np.sin(col / 1.5) * np.sin(row / 2),
        lambda col, row: 100 + 40 * np.sin((col + row) / 2),
        lambda col, row: 100 + 40 * np.tanh(col - 0.3 * row - 140),
        lambda col, row: texture(col % 23, row % 19),
    ):
        assert find(*pair(picture, 1)) == Declined.REPEATING
    for seed in range(1, 9):
        assert find(texture(COL, ROW), texture(COL, ROW, seed), any_turn=seed == 1) == Declined.UNLIKE


def test_empty_pixels(find):
    source, target = texture(COL, ROW), seen_from((2.3, -1.6))
    match = find(np.where(COL > 208, np.nan, source), np.where(ROW < 188, np.nan, target))
    assert isinstance(match, Match)
    assert np.hypot(*(match.position - MIDDLE - (2.3, -1.6))) < 0.1
    assert find(np.where(COL > 199, np.nan, source), target) == Declined.OUTSIDE_SOURCE
    assert find(source, np.where(COL > 120, np.nan, target)) == Declined.OUTSIDE_TARGET
