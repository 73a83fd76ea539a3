"""Raw files are denoised on the sensor's samples, and then developed."""

import multiprocessing

import numpy as np
import pytest
import rawpy
from skimage.data import astronaut

import padbc_imaging as pi
from apps.simulation.raw import PATTERNS, counted, exposed, write_dng
from apps.simulation.steps import to_light, to_values
from padbc_imaging.io.formats.camera_raw import tiled
from tests.images import rms

SCENE = astronaut()[:216, 120:336] / 255


@pytest.fixture
def shoot(tmp_path):
    def shoot(light, sensor, **more):
        write_dng(tmp_path / "a.dng", light, sensor, **more)
        return pi.io.read(tmp_path / "a.dng")

    return shoot


def exposed_like(picture, truth):
    """Its values, once it is as bright as the truth. Each development sets its own exposure."""
    own, wanted = (to_light(p.pixels / 65535) for p in (picture, truth))
    bright = wanted.mean(axis=-1) > 0.2
    return to_values((own * wanted[bright].sum() / own[bright].sum()).clip(0, 1))


@pytest.mark.parametrize(
    ("sensor", "photons", "gain"),
    [("bayer", 8000, 2), ("bayer", 100, 7), *((sensor, 1000, 4) for sensor in PATTERNS)],
)
def test_it_comes_closer_to_the_scene(shoot, sensor, photons, gain):
    # LibRaw takes no X-Trans picture under 512 pixels.
    scene = np.pad(SCENE, [(0, 300 * (sensor == "x-trans"))] * 2 + [(0, 0)], "symmetric")
    truth = shoot(light := exposed(scene, sensor), sensor)
    seen = shoot(counted(np.random.default_rng(0), light, photons), sensor)
    result = pi.restore_picture(seen)
    before, after = (
        rms(exposed_like(p, truth), truth.pixels / 65535) for p in (seen, result.picture)
    )
    assert 20 * np.log10(before / after) > gain
    assert result.hardest.parameters["before_developing"]
    assert not any("hot" in notice for notice in result.notices)


def test_deep_shadows_do_not_turn_purple(shoot):
    scene = np.full((160, 160, 3), 0.06)
    scene[:, 120:] = 0.9
    truth = shoot(light := exposed(scene, "bayer"), "bayer")
    seen = shoot(counted(np.random.default_rng(0), light, 150), "bayer")
    tints = []
    for picture in seen, pi.restore_picture(seen).picture:
        red, green, blue = 255 * exposed_like(picture, truth)[10:-10, 10:100].mean(axis=(0, 1))
        tints.append((red + blue) / 2 - green)
    assert abs(tints[1]) < 3 < tints[0] / 2


def test_hot_pixels_are_filled_in(shoot):
    random = np.random.default_rng(0)
    truth = shoot(light := exposed(SCENE, "bayer"), "bayer")
    plain, hot = counted(random, light, 3000), random.random(light.shape) < 0.001
    hot = hot * random.choice([1, 5], hot.shape)  # some are stuck at white
    results = [pi.restore_picture(shoot(frame, "bayer")) for frame in (plain, plain + hot)]
    errors = [rms(exposed_like(r.picture, truth), truth.pixels / 65535) for r in results]
    assert errors[1] < 1.3 * errors[0]
    assert any("hot or dead" in notice for notice in results[1].notices)


@pytest.mark.parametrize("gains", [None, np.array([[1.0, 1.3], [1.0, 1.3]])])
@pytest.mark.parametrize("saturation", [13_000, 15_000, 16_383])
def test_burnt_out_white_stays_white(shoot, saturation, gains):
    light = exposed(SCENE, "bayer")
    light[20:90, 20:90] = 9
    frame = counted(np.random.default_rng(0), light, 100)
    seen = shoot(frame, "bayer", saturation=saturation, gains=gains)
    for picture in seen, pi.restore_picture(seen).picture:
        assert np.ptp(picture.pixels[30:80, 30:80].mean(axis=(0, 1))) < 257


def _shape_of(path):
    return pi.io.read(path).pixels.shape


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_reads_a_raw_file(shoot, tmp_path):
    shape = shoot(exposed(SCENE, "bayer"), "bayer").pixels.shape
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_shape_of, [tmp_path / "a.dng"]).get(120) == shape


@pytest.mark.parametrize("area", [None, (0, 0)])  # an empty one stands for the whole picture
@pytest.mark.parametrize("sensor", ["bayer", "linear"])
def test_lens_shading_is_undone(shoot, sensor, area):
    def falloff(rows, columns):
        y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        return 1 + 0.8 * y**2 + 0.3 * (x + 1)

    wall = exposed(np.full((96, 128, 3), 0.7), sensor)
    seen = shoot((wall.T / falloff(96, 128).T).T, sensor, gains=falloff(17, 9), area=area)
    for picture in seen, pi.restore_picture(seen).picture:
        assert np.ptp(picture.pixels[4:-4, 4:-4]) < 0.02 * 65535


def test_what_is_said_of_the_developed_pixels_holds_for_them(shoot):
    seen = shoot(counted(np.random.default_rng(0), exposed(SCENE[:64, :64], "bayer"), 300), "bayer")
    stated = pi.restore_picture(seen, model="tv", weight=2000).picture.pixels
    plain = pi.denoise(seen.pixels, channel_axis=-1, model="tv", weight=2000).image
    np.testing.assert_allclose(stated, plain.clip(0, 65535), atol=0.51)
    negative = seen.map(lambda part: 65535 - part.image)
    assert pi.restore_picture(negative).picture.pixels.mean() == pytest.approx(
        negative.pixels.mean(), rel=0.02
    )


def test_the_pattern_of_a_real_sensor_starts_at_its_visible_corner(data):
    source, frames = data / "cameras/colorchart.dng", []
    picture = pi.io.read(source)
    same = picture.metadata._native.content.develop(lambda f: frames.append(f) or 1.0 * f.counts)
    np.testing.assert_array_equal(same, picture.pixels)
    with rawpy.imread(str(source)) as file:
        theirs = np.array([0, 1, 2, 1])[file.raw_colors_visible]
    np.testing.assert_array_equal(tiled(frames[0].colours, (*theirs.shape, 1))[..., 0], theirs)
