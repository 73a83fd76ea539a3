"""Kernels run, and are cached if at all possible, when the install folder cannot be written.

Permissions do not stop root, so a plain file stands where each cache folder would have to be.
"""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import padbc_imaging
from padbc_imaging.kernels import jit
from padbc_imaging.kernels.jit import kernel

SCRIPT = """
import numpy as np
from padbc_imaging.kernels import cosines
from padbc_imaging.operators import LocalCosines

print(cosines.__file__)
print(round(np.sum(LocalCosines((1, 8, 8)).apply(np.ones((1, 8, 8))) ** 2)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder differs")
@pytest.mark.parametrize("has_home", [True, False])
def test_a_read_only_install(tmp_path, has_home):
    package, home = tmp_path / "padbc_imaging", tmp_path / "home"
    source = Path(padbc_imaging.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "__pycache__").touch()
    home.mkdir() if has_home else home.touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / ".cache")}
    output = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True, timeout=100
    )
    assert output.splitlines() == [str(package.resolve() / "kernels" / "cosines.py"), "64"]
    assert any(tmp_path.rglob("*.nbc")) == has_home


def _double(x):
    return 2 * x


@pytest.mark.parametrize("damage", ["*.nbc", "full"])
def test_a_bad_cache_costs_only_a_compilation(tmp_path, monkeypatch, damage):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    if damage == "full":
        monkeypatch.setattr(IndexDataCacheFile, "_save_data", refuse)
    assert kernel(_double)(2) == 4
    for path in tmp_path.rglob(damage):
        path.write_bytes(b"")
    runs = [kernel(_double) for _ in range(2)]
    assert [run(3) for run in runs] == [6, 6]
    assert len(runs[1].stats.cache_hits) == (damage != "full")


def _first(x):
    return x[0]


def test_two_processes_that_compile_at_once_keep_their_own_code(tmp_path, monkeypatch):
    single, double = np.float32([1.5]), np.float64([2.5])
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "slow"))
    kernel(_first)(single)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "shared"))
    kernel(_first)(double)
    # The slower one saw an empty folder too, and writes its code last.
    (folder,) = (tmp_path / "shared").iterdir()
    (code,) = (tmp_path / "slow").rglob("*.nbc")
    shutil.copy(code, folder)
    later = kernel(_first)
    assert [later(double), later(single)] == [2.5, 1.5]
    assert len(later.stats.cache_hits) == 2


def test_a_change_to_any_kernel_file_compiles_anew(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    kernel(_double)(2)
    monkeypatch.setattr(jit, "_sources_checksum", lambda: 0)
    later = kernel(_double)
    assert later(3) == 6
    assert not later.stats.cache_hits
    assert len([*tmp_path.rglob("*.nbc")]) == 1
