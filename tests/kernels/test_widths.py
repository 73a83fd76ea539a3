"""Results do not depend on the machine that the kernels are blocked for."""

import os
import subprocess
import sys

import numpy as np
import pytest
from skimage import data

import padbc_imaging as pi
from padbc_imaging.kernels.machine import MACHINE, Machine

# LLVM splits and joins vectors to fit, so any processor can run the blocking of any other.
_RESTORE = """
import sys, numpy as np, padbc_imaging as pi
from padbc_imaging.kernels import machine
assert "padbc_imaging.kernels.lanes" not in sys.modules
machine.MACHINE = machine.{!r}
image = np.load("image.npy")
np.save("results.npy", [pi.denoise(image, model=model).image for model in ("auto", "tv")])
"""
_OTHERS = {Machine("AVX512F", 16, 32), Machine("AVX2", 8, 16), Machine("NEON", 4, 32)} - {MACHINE}


@pytest.mark.parametrize("machine", sorted(_OTHERS), ids=lambda machine: machine.name)
def test_results_agree_to_rounding(machine, tmp_path):
    clean = data.camera()[90:191, 200:283] / 255
    image = np.float32(clean + np.random.default_rng(0).normal(0, 0.08, clean.shape))
    np.save(tmp_path / "image.npy", image)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", _RESTORE.format(machine)]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    for model, theirs in zip(("auto", "tv"), np.load(tmp_path / "results.npy"), strict=True):
        np.testing.assert_allclose(theirs, pi.denoise(image, model=model).image, atol=1e-5)
