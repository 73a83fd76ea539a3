"""The Python in the manual runs, and so does that of the last release's manual."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import padbc_imaging as pi

ROOT = Path(__file__).parents[2]
PAGES = {
    page.name: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
RELEASED = Path(__file__).with_name("released.md").read_text("utf-8").split("\n## ")[1:]
PAGES |= {f"released {text.split()[0]}": text for text in RELEASED}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", sorted(name for name in PAGES if "```python" in PAGES[name]))
def test_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_images", "sample_images")
    if "embryo.ome.zarr" in PAGES[page]:
        pi.io.write("embryo.ome.zarr", np.random.default_rng(0).random((4, 32, 32), np.float32))
    names = {"__name__": "snippet"}
    for snippet in re.findall(r"^```python\n(.*?)^```", PAGES[page], re.M | re.S):
        exec(compile(snippet, page, "exec"), names)
