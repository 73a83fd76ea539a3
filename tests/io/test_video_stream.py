"""A video is restored on its own planes, and all else in its container is copied or named."""

import json
import struct
import subprocess
import sys
import weakref
from fractions import Fraction

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data

import padbc_imaging as pi
from tests.cli.command import padbc
from tests.images import rms

av = pytest.importorskip("av")

SCENE = np.uint8(30 + 0.75 * data.astronaut().reshape(64, 8, 64, 8, 3).mean(axis=(1, 3)))[16:]
HDR = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
QUIET = "log-level=none"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames(count=3, noise=10, scene=SCENE):
    random = np.random.default_rng(0)
    for t in range(count):
        pixels = random.normal(np.roll(scene, t, 1), noise).clip(0, 255)
        yield av.VideoFrame.from_ndarray(np.uint8(np.rint(pixels)), "rgb24")


def record(name, codec="libx264", layout="yuv420p", settings=None, given=None, before=None, **how):
    """Write a clip. `before` is given the container and its stream, and may return packets."""
    given = list(given or frames())
    with av.open(name, "w", **how) as made:
        size = {"width": given[0].width, "height": given[0].height}
        stream = made.add_stream(codec, 25, settings, pix_fmt=layout, **size)
        made.mux((before and before(made, stream)) or [])
        for frame in [*given, None]:
            made.mux(stream.encode(frame))


def decoded(name, layout):
    with av.open(name) as video:
        return np.array([frame.to_ndarray(format=layout) for frame in video.decode(video=0)])


def samples(name):
    """Each frame's format and bytes as FFmpeg decodes them, without the padding of rows."""
    with av.open(name) as video:
        for frame in video.decode(video=0):
            packer = av.CodecContext.create("rawvideo", "w")
            packer.width, packer.height = frame.width, frame.height
            packer.pix_fmt, frame.pts = frame.format.name, None
            yield frame.format.name, bytes(packer.encode(frame)[0])


def notices(command):
    return json.loads(padbc(f"{command} --json").out)["notices"]


FORMATS = {
    ("mkv", "ffv1"): "gray gray10le gray12le gray16le yuv420p yuv422p yuv444p yuv411p yuv410p "
    "yuv440p yuv420p10le yuv422p10le yuv444p12le yuv444p16le yuva420p bgr0 bgra gbrp10le gbrp16le",
    ("avi", "rawvideo"): "gray bgr24 bgra yuyv422 uyvy422 nv12 yuv420p",
    ("avi", "huffyuv"): "yuv422p rgb24",
    ("avi", "png"): "gray gray16be rgb24 rgb48be rgba",
    ("mov", "v210"): "yuv422p10le",
    ("mov", "qtrle"): "rgb24 argb",
    ("mp4", "libx264"): "yuv420p yuvj420p yuv422p10le",
    ("mp4", "libx264rgb"): "rgb24",
    ("mov", "libx265"): "yuv420p10le",
}


@pytest.mark.parametrize(
    ("kind", "codec", "layout"),
    [(*key, layout) for key, layouts in FORMATS.items() for layout in layouts.split()],
)
def test_no_strength_gives_the_same_samples(kind, codec, layout):
    lossless = {"x265-params": f"lossless=1:{QUIET}"} if "265" in codec else {"qp": "0"}
    record(f"a.{kind}", codec, layout, lossless if "26" in codec else None)
    assert notices(f"denoise a.{kind} -o b.{kind} --strength 0") == []
    assert list(samples(f"b.{kind}")) == list(samples(f"a.{kind}"))


@pytest.mark.parametrize("grey", [True, False])
def test_a_palette_keeps_its_colours(grey):
    palette = np.uint8([[255, n, n if grey else 255 - n, n] for n in range(256)])
    given = [av.VideoFrame.from_ndarray((SCENE[..., 1] + t, palette), "pal8") for t in range(3)]
    record("a.avi", "rawvideo", "pal8", given=given)
    padbc("denoise a.avi -o b.avi --strength 0")
    np.testing.assert_array_equal(decoded("b.avi", "rgb24"), decoded("a.avi", "rgb24"))


@pytest.mark.parametrize("layout", ["yuv420p", "yuv420p10le", "yuv422p", "bgr0", "gray16le"])
def test_luma_and_chroma_both_lose_their_noise(layout):
    scene = 30 + 0.75 * data.astronaut()[:224:2, 100:356:2]
    record("true.mkv", "ffv1", layout, given=frames(8, 0, scene))
    record("a.mkv", "ffv1", layout, given=frames(8, 16, scene))
    padbc("denoise a.mkv -o b.mkv")
    padbc("denoise a.mkv -o c.mkv --each-frame")
    truth, *others = (decoded(f"{name}.mkv", "yuv444p") * 1.0 for name in ("true", *"abc"))
    for plane in range(1 if "gray" in layout else 3):
        noisy, together, alone = (rms(one[:, plane], truth[:, plane]) for one in others)
        assert together < 0.9 * alone < 0.9 * noisy


def test_a_codec_does_not_make_the_result_pulse():
    scene = gaussian_filter(0.6 * data.astronaut()[:192, 100:356] + 50, (2, 2, 0))
    record("a.mp4", settings={"crf": "25"}, given=frames(24, 14, scene))
    padbc("denoise a.mp4 -o b.mp4")
    luma = np.array([decoded(name, "gray") for name in ("a.mp4", "b.mp4")], float)
    grain = np.median(np.abs(luma - gaussian_filter(luma, 1, axes=(2, 3))), axis=(2, 3))
    assert grain[1].max() < 0.35 * grain[0].mean()


def test_a_fade_from_black_is_denoised_throughout():
    scene = gaussian_filter(0.6 * data.astronaut()[:96, 180:308] + 50, (1, 1, 0))
    for name, noise in (("true.mp4", 0), ("a.mp4", 10)):
        each = (t / 16 * frame.to_ndarray() for t, frame in enumerate(frames(17, noise, scene)))
        given = [av.VideoFrame.from_ndarray(np.uint8(np.rint(pixels)), "rgb24") for pixels in each]
        record(name, settings={"crf": "12"}, given=given)
    padbc("denoise a.mp4 -o b.mp4")
    truth, noisy, result = (decoded(f"{name}.mp4", "gray") * 1.0 for name in ("true", *"ab"))
    assert all(rms(result[t], truth[t]) < 0.7 * rms(noisy[t], truth[t]) for t in range(6, 17))


@pytest.mark.parametrize("kind", ["mkv", "mp4"])
def test_a_cover_is_kept(tmp_path, kind):
    pi.io.write("cover.png", SCENE)
    cover = (tmp_path / "cover.png").read_bytes()
    record("a.mkv", before=lambda made, _: made.add_attachment("c.png", "image/png", cover) and [])
    padbc(f"denoise a.mkv -o b.{kind} --strength 0")
    assert cover in (tmp_path / f"b.{kind}").read_bytes()


def test_deblurring_and_a_mask_reach_the_chroma():
    record("true.mkv", "ffv1", given=frames(2, 0))
    record("a.mkv", "ffv1", given=frames(2, 1, gaussian_filter(SCENE * 1.0, (2, 2, 0))))
    padbc("deblur a.mkv --psf gaussian:2 -o b.mkv")
    truth, soft, sharp = (decoded(f"{name}.mkv", "yuv444p") * 1.0 for name in ("true", *"ab"))
    assert all(rms(sharp[:, k], truth[:, k]) < 0.9 * rms(soft[:, k], truth[:, k]) for k in range(3))

    stored, mask = np.full_like(SCENE, 120), np.zeros(SCENE.shape[:2], np.uint8)
    stored[-14:-8, -14:-8], mask[5:17, 5:17] = (250, 0, 0), 255
    pi.io.write("mask.png", mask)
    record("c.mov", given=frames(2, 0, stored), before=lambda _, s: s.set_display_rotation(180))
    padbc("inpaint c.mov --mask mask.png --model tv -o d.mov")
    assert np.abs(decoded("d.mov", "rgb24") - 120.0).max() < 12


def with_everything(made, stream):
    made.metadata.update(title="The cafe")
    chapter = {"id": 1, "start": 0, "end": 3, "time_base": Fraction(1, 25)}
    made.set_chapters([chapter | {"metadata": {"title": "One"}}])
    stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
    sounds = [made.add_stream("aac", 8000, layout="mono") for _ in range(2)]
    sounds[1].metadata["language"], sounds[1].disposition = "fra", av.stream.Disposition.comment
    packets = []
    if made.format.name == "matroska":
        packets.append(line := av.Packet(b"Hello"))
        line.stream, line.time_base = made.add_mux_stream("subrip"), Fraction(1, 25)
        line.pts, line.dts, line.duration = 0, 0, 2
    else:
        made.metadata.update({"timecode": "01:02:03:04", "com.apple.quicktime.model": "Phone 1"})
    for sound in sounds:
        tone = np.int16(9000 * np.sin(np.arange(960) / 3))[None]
        frame = av.AudioFrame.from_ndarray(tone, "s16", "mono")
        frame.sample_rate, frame.pts = 8000, 0
        packets += [*sound.encode(frame), *sound.encode()]
    return packets


def contents(name):
    with av.open(name) as video:
        main, *others = video.streams
        tags = {k: v for k, v in video.metadata.items() if k.lower() != "encoder"}
        found = [main.sample_aspect_ratio, [c["metadata"] for c in video.chapters()]]
        found += [tags.get(key) for key in ("title", "com.apple.quicktime.model")]
        for track in others:
            marks = track.metadata.get("language"), track.metadata.get("timecode")
            found += [(track.type, track.disposition, *marks)]
        packets = [(p.stream.index, bytes(p)) for p in video.demux(*others) if p.size]
        return found, sorted(packets, key=lambda packet: packet[0])


@pytest.mark.parametrize("kind", ["mkv", "mov"])
def test_tracks_chapters_and_tags_are_copied(kind):
    flags = {"movflags": "use_metadata_tags"} if kind == "mov" else {}
    record(f"a.{kind}", before=with_everything, container_options=flags)
    assert notices(f"denoise a.{kind} -o b.{kind} --model tv --weight 5") == []
    assert contents(f"b.{kind}") == contents(f"a.{kind}")
    assert len(contents(f"b.{kind}")[0]) >= 7


def test_what_a_container_cannot_hold_is_named():
    record("a.mkv", before=with_everything)
    said = " ".join(notices("denoise a.mkv -o b.avi --model tv --weight 5"))
    assert "track 4 (subtitle" in said
    assert "the chapters" in said


@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_hdr_and_interlacing_are_kept(target):
    def as_hdr10(_, stream):
        context = stream.codec_context
        context.colorspace, context.color_primaries, context.color_trc = 9, 9, 16

    def shown(name):
        with av.open(name) as video:
            frame = next(video.decode(video=0))
            kinds = "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"
            levels = [bytes(frame.side_data.get(kind) or b"") for kind in kinds]
            display = np.frombuffer(levels[0][:80], np.int32).reshape(-1, 2)
            tags = frame.colorspace, frame.color_primaries, frame.color_trc, frame.format.name
            codec = video.streams.video[0].codec_context
            order = frame.interlaced_frame and codec.field_order in (2, 4)
            return codec.name, tags, order, np.divide(*display.T).round(5).tolist(), levels[1]

    settings = {"x265-params": f"{QUIET}:{HDR}:max-cll=1000,400"}
    record("hdr.mp4", "libx265", "yuv420p10le", settings, before=as_hdr10)
    record("tape.mp4", settings={"x264-params": "tff=1", "flags": "+ildct"})
    assert shown("hdr.mp4")[3]
    for source in ("hdr.mp4", "tape.mp4"):
        assert notices(f"denoise {source} -o {target} --overwrite --model tv --weight 5") == []
        assert shown(target) == shown(source)


def test_lost_frames_are_named_or_refused(tmp_path):
    record("a.mkv", "ffv1", settings={"g": "1"}, given=frames(30), before=with_everything)
    whole = (tmp_path / "a.mkv").read_bytes()
    half = len(whole) // 2
    (tmp_path / "cut.mkv").write_bytes(whole[:half])
    (tmp_path / "end.mkv").write_bytes(whole[: len(whole) * 93 // 100])
    (tmp_path / "hole.mkv").write_bytes(whole[:half] + bytes(4000) + whole[half + 4000 :])
    assert "cut off" in padbc("denoise cut.mkv", status=1).err
    for name in ("end", "hole"):
        assert "damaged" in notices(f"denoise {name}.mkv --strength 0")[0]


def test_a_full_disk_is_one_line(tmp_path):
    resource = pytest.importorskip("resource")
    record("a.avi", "rawvideo", "bgr24", given=frames(12))
    command = [sys.executable, "-m", "padbc_imaging", "denoise", "a.avi", "--strength", "0"]
    done = subprocess.run(
        command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stderr.count("\n") == 1
    assert "disk" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.avi"]


@pytest.mark.parametrize(("colour", "bits"), [(0, 8), (0, 16), (8, 16), (100, 8)])
def test_ser_is_read(tmp_path, colour, bits):
    shape = (5, 16, 24, 3) if colour == 100 else (5, 16, 24)
    pixels = np.random.default_rng(0).integers(2**bits, size=shape).astype(f"<u{bits // 8}")
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, colour, 0, 24, 16, bits, 5)
    (tmp_path / "a.ser").write_bytes(header.ljust(178, b"\0") + pixels.tobytes() + bytes(40))
    picture = pi.io.read("a.ser")
    np.testing.assert_array_equal(picture.pixels, pixels)
    assert picture.metadata.mosaic == ("RGGB" if colour == 8 else None)
    assert picture.notices == ()
    padbc("denoise a.ser --strength 0")
    np.testing.assert_array_equal(pi.io.read("a-denoised.tif").pixels, pixels)


@pytest.mark.parametrize("name", ["a.mp4", "a.avi", "a.mkv"])
def test_frames_by_chunks_in_any_order(name):
    pytest.importorskip("dask.array")
    record(name, settings={"g": "20", "x264-params": "open-gop=1"}, given=frames(70, 3))
    whole, lazy = pi.io.read(name).pixels, pi.io.read(name, max_memory=0).pixels
    for t in (69, 40, 17, 0):
        np.testing.assert_array_equal(lazy[t].compute(), whole[t])


def test_only_a_few_frames_are_held(monkeypatch):
    from padbc_imaging.multiframe.recursion import Recursion

    alive, counts, joined = weakref.WeakValueDictionary(), [], Recursion.joined

    def counted(self, frame, *predictions):
        alive[id(frame.planes)] = frame.planes
        counts.append(len(alive))
        return joined(self, frame, *predictions)

    monkeypatch.setattr(Recursion, "joined", counted)
    record("a.mp4", settings={"crf": "10"}, given=frames(90))
    padbc("denoise a.mp4 -o b.mp4")
    assert len(decoded("b.mp4", "gray")) == 90
    assert max(counts) <= 2 * 16  # of luma and of chroma
