"""The Python in the README and the docs runs, page by page, from top to bottom."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import padbc_imaging as pi

ROOT = Path(__file__).parents[2]
SNIPPETS = {
    page.name: snippets
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (snippets := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


def test_the_pages_are_found():
    assert {"README.md", "architecture.md", "method.md", "python.md"} <= SNIPPETS.keys()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", SNIPPETS)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_images", "sample_images")
    if any("embryo.ome.zarr" in snippet for snippet in SNIPPETS[page]):
        pi.io.write("embryo.ome.zarr", np.random.default_rng(0).random((4, 32, 32), np.float32))
    names = {"__name__": "snippet"}
    for snippet in SNIPPETS[page]:
        exec(compile(snippet, page, "exec"), names)
