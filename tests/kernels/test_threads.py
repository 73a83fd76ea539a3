"""The shared pool of threads."""

import threading

import numpy as np
import pytest

from padbc_imaging.kernels import rowwise, threads


def test_work_is_really_shared_and_comes_back_in_order():
    meeting = threading.Barrier(3, timeout=30)

    def work(item):
        meeting.wait()
        return item * item

    with threads.limit(3):
        assert threads.parallel_map(work, range(6)) == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize("shape", [(7,), (3, 20, 30), (3, 401, 333), (2, 3, 1, 70_000)])
def test_bands_of_rows_give_what_the_whole_does(shape):
    image, other = np.random.default_rng(0).random((2, *shape))

    def function(a, b):
        return np.float32(np.cumsum(a * b, axis=-1)[:1])

    with threads.limit(3):
        pieced = rowwise.by_rows(function, image, other)
    np.testing.assert_array_equal(pieced, function(image, other), strict=True)


def test_nested_work_stays_on_its_own_thread():
    def work(_):
        return set(threads.parallel_map(lambda _: threading.get_ident(), range(4)))

    with threads.limit(3):
        assert all(len(idents) == 1 for idents in threads.parallel_map(work, range(4)))


def test_an_error_reaches_the_caller_and_the_team_lives_on():
    with threads.limit(3):
        with pytest.raises(ZeroDivisionError):
            threads.parallel_map(lambda item: 1 / item, [3, 2, 0, 1])
        assert threads.parallel_map(abs, [-1, -2, -3]) == [1, 2, 3]


def test_a_limit_overrides_the_environment(monkeypatch):
    monkeypatch.setenv("PADBC_THREADS", "5")
    with threads.limit(2):
        assert threads.count() == 2
    assert threads.count() == 5


@pytest.mark.parametrize("setting", ["0", "-1", "many"])
def test_a_bad_setting_is_named(monkeypatch, setting):
    monkeypatch.setenv("PADBC_THREADS", setting)
    with pytest.raises(ValueError, match="PADBC_THREADS"):
        threads.count()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_threads(tmp_path, monkeypatch, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(threads, "_CGROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.delenv("PADBC_THREADS", raising=False)
    assert threads.count() == cores
