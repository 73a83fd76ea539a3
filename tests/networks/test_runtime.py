"""ONNX Runtime sends nothing, and its failures are reported in our terms."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from padbc_imaging.networks import network

# The hook ends the process before the library loads, so that a failure sends nothing either.
_WATCHED = """
import os, sys

class Hook:
    def find_spec(self, name, path=None, target=None):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
            os._exit(0)

sys.meta_path.insert(0, Hook())
import numpy as np, padbc_imaging as pi
pi.deblur(pi.degrade(np.tri(64), psf="disk:2", sigma=0.01, seed=0), "disk:2")
"""


def test_telemetry_is_off_before_the_library_loads():
    environment = os.environ | {"ORT_DISABLE_TELEMETRY": "0"}
    done = subprocess.run([sys.executable, "-c", _WATCHED], env=environment, capture_output=True)
    assert done.stdout.strip() == b"1"


@pytest.mark.parametrize(
    ("message", "raised"),
    [
        ("RUNTIME_EXCEPTION : Status Message: std::bad_alloc", MemoryError),
        ("Exception during initialization: bad allocation", MemoryError),
        ("INVALID_ARGUMENT : Got invalid dimensions", RuntimeError),
    ],
)
def test_running_out_of_memory_is_a_memory_error(monkeypatch, message, raised):
    def fail(*arguments):
        raise RuntimeError(message)

    monkeypatch.setattr(network, "_session", lambda name: SimpleNamespace(run=fail))
    with pytest.raises(raised):
        network.Network("edges")(np.zeros(1), np.zeros(1))
