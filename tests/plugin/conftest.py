"""A real viewer with the widget docked. These tests need the extra `napari`, and a screen."""

import os
import sys
import time
from importlib.util import find_spec

import pytest

_NO_SCREEN = sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)


@pytest.fixture(scope="session")
def _napari(pytestconfig, tmp_path_factory):
    if _NO_SCREEN or not find_spec("napari"):
        (pytest.fail if pytestconfig.getoption("--gui") else pytest.skip)(
            "needs napari and a screen"
        )
    os.environ["NAPARI_CONFIG"] = str(tmp_path_factory.mktemp("napari") / "settings.yaml")
    import napari

    return napari


@pytest.fixture
def viewer(_napari, monkeypatch):
    """A new one, since vispy may crash when it draws after all layers were cleared.

    An exception in a Qt slot does not reach the test, so it is caught here.
    """
    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    viewer = _napari.Viewer()
    viewer.window.resize(1100, 750)
    yield viewer
    viewer.close()
    assert not raised


@pytest.fixture
def widget(viewer):
    dock, widget = viewer.window.add_plugin_dock_widget("padbc-imaging", "Restore")
    yield widget
    viewer.window.remove_dock_widget(dock)


@pytest.fixture
def settle(widget):
    """A function that runs the window until its work is done, or until a condition holds."""
    from qtpy.QtWidgets import QApplication

    def run(until=lambda: not (widget.worker.busy or widget._timer.isActive())):
        QApplication.processEvents()
        deadline = time.monotonic() + 120
        while not until():
            assert time.monotonic() < deadline
            time.sleep(0.005)
            QApplication.processEvents()

    return run
