"""Video files come back with their timing, sound, rotation, depth and colour tags."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import padbc_imaging as pi
from tests.cli.command import padbc
from tests.images import astronaut, rms

av = pytest.importorskip("av")

TIMES = [0, 40, 80, 160, 200, 280, 320, 360]  # milliseconds
FRAMES = np.uint8(255 * np.array([np.roll(astronaut(64), t, 1) for t in range(8)]))


def record(path, codec="libx264", layout="yuv420p", sound="aac", noise=0):
    random = np.random.default_rng(0)
    with av.open(path, "w") as container:
        container.metadata["title"] = "The cafe"
        stream = container.add_stream(codec, rate=25, options={"crf": "1"} if "26" in codec else {})
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = 64, 64, layout
        context.time_base = Fraction(1, 25)
        if layout.startswith("yuv") and path.suffix != ".avi":
            context.colorspace = context.color_primaries = context.color_trc = 1
            stream.set_display_rotation(90)
        audio = container.add_stream(sound, rate=8000, layout="mono") if sound else None
        for pixels, time in zip(FRAMES, TIMES, strict=True):
            pixels = np.uint8(random.normal(pixels, noise).clip(0, 255))
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame = frame.reformat(format=layout, dst_colorspace=context.colorspace)
            frame.pts, frame.time_base = time // 40, Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
        if audio:
            tone = np.int16(9000 * np.sin(np.arange(3200) / 3))[None]
            frame = av.AudioFrame.from_ndarray(tone, "s16", "mono")
            frame.sample_rate, frame.pts = 8000, 0
            container.mux([*audio.encode(frame), *audio.encode()])
    return path


def facts(path):
    with av.open(path) as container:
        frames, c = list(container.decode(video=0)), container.streams.video[0].codec_context
        found = [c.name, c.pix_fmt, c.colorspace, c.color_primaries, c.color_trc]
        found += [frames[0].rotation, [round(frame.time, 3) for frame in frames]]
    with av.open(path) as container:
        sound = container.demux(audio=0) if container.streams.audio else ()
        return found, b"".join(map(bytes, sound))


@pytest.mark.parametrize(
    ("name", "codec", "layout", "sound"),
    [
        ("a.mp4", "libx264", "yuv420p", "aac"),
        ("a.mov", "libx264", "yuv422p10le", "pcm_s16le"),
        ("a.mkv", "ffv1", "gray16le", "flac"),
        ("a.mkv", "libx264", "yuv444p", None),
        ("a.avi", "mpeg4", "yuv420p", "pcm_s16le"),
    ],
)
def test_a_round_trip(tmp_path, name, codec, layout, sound):
    source = record(tmp_path / name, codec, layout, sound)
    picture, target = pi.io.read(source), tmp_path / f"out-{name}"
    assert pi.io.write(target, picture) == []
    assert facts(target) == facts(source)
    white = np.iinfo(picture.pixels.dtype).max
    assert white == (65535 if "le" in layout else 255)
    assert rms(pi.io.read(target).pixels / white, picture.pixels / white) < 0.025
    if "gray" not in layout:
        assert rms(picture.pixels / white, FRAMES / 255) < 0.04


def test_a_tag_that_is_not_utf_8_is_kept(tmp_path):
    source, latin = record(tmp_path / "a.mp4"), "The café".encode("latin-1")
    source.write_bytes(source.read_bytes().replace(b"The cafe", latin))
    picture = pickle.loads(pickle.dumps(pi.io.read(source)))  # as it travels to a worker
    assert pi.io.write(tmp_path / "b.mp4", picture) == []
    assert latin in (tmp_path / "b.mp4").read_bytes()


def test_other_formats_go_to_video_and_back_with_notices(tmp_path):
    film = pi.io.Picture((pi.io.Series(FRAMES[:, :63], "TYXS", "rgb"),))
    assert "H.264 at 25 frames" in pi.io.write(tmp_path / "a.mp4", film)[0]
    assert rms(pi.io.read(tmp_path / "a.mp4").pixels / 255, FRAMES[:, :63] / 255) < 0.02
    (notice,) = pi.io.write(tmp_path / "a.tif", pi.io.read(record(tmp_path / "b.mp4")))
    assert "the sound, the rotation" in notice


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_file_that_is_cut_off(tmp_path, name):
    path = record(tmp_path / name, "mpeg4" if "avi" in name else "libx264", sound=None, noise=20)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(pi.io.FileError, match="damaged or cut off"):
        pi.io.read(path)


@pytest.mark.parametrize("name", ["list.m3u8", "list.mp4"])
def test_a_playlist_is_not_followed(tmp_path, name):
    record(tmp_path / "a.mp4")
    (tmp_path / name).write_text("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.mp4\n")
    with pytest.raises(pi.io.FileError, match=r"a playlist|known format"):
        pi.io.read(tmp_path / name)


def test_denoising_a_clip(tmp_path):
    source = record(tmp_path / "a.mp4", layout="yuv444p", noise=15)
    result = pi.restore_picture(source)
    assert result.hardest.parameters["film"] != "none"
    assert rms(result.picture.pixels / 255, FRAMES / 255) < 6 / 255


def test_round_trips_keep_the_brightness(tmp_path):
    picture = pi.io.read(record(tmp_path / "0.mp4"))
    for number in "123":
        pi.io.write(tmp_path / f"{number}.mp4", picture, quality=100)
        picture = pi.io.read(tmp_path / f"{number}.mp4")
    assert picture.pixels.mean() == pytest.approx(FRAMES.mean(), abs=0.5)


def test_a_rotated_clip_is_merged_upright(tmp_path):
    source = record(tmp_path / "a.mp4", layout="yuv444p", noise=8)
    padbc(f"merge {source} --base 1 -o {tmp_path}/out.v2/")
    assert (
        rms(pi.io.read(tmp_path / "out.v2/a-merged.png").pixels / 255, np.rot90(FRAMES[0]) / 255)
        < 0.03
    )


def test_packets_that_hold_no_frame(tmp_path):
    source = record(tmp_path / "a.avi", "mpeg4", sound=None)
    not_coded = bytes.fromhex("000001b650cf")
    with av.open(source) as given, av.open(tmp_path / "b.avi", "w") as made:
        stream = made.add_stream_from_template(given.streams.video[0])
        packets = [bytes(packet) for packet in given.demux() if packet.size]
        for tick, content in enumerate([packets[0], not_coded, *packets[1:]]):
            packet = av.Packet(content)
            packet.stream, packet.time_base, packet.pts = stream, Fraction(1, 25), tick
            made.mux(packet)
    np.testing.assert_array_equal(pi.io.read(tmp_path / "b.avi").pixels, pi.io.read(source).pixels)
