"""Each test starts in a folder that holds ``clean.png`` and ``noisy.png``."""

from pathlib import Path

import pytest

from tests.cli.command import noisy, save, scene


@pytest.fixture(autouse=True)
def _folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    save("clean.png", scene())
    save("noisy.png", noisy(scene()))
