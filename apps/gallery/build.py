"""Run the gallery's notebooks with this interpreter, and store their pictures in them.

The picture of a cell tagged "readme:NAME" also becomes docs/images/NAME.jpg.
"""

import argparse
import base64
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

GALLERY = Path(__file__).parent
IMAGES = GALLERY.parents[1] / "docs" / "images"


def execute(path: Path) -> NotebookNode:
    """Return the notebook with fresh outputs, and nothing about where it ran."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=300,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": GALLERY}},
    )
    manager = client.create_kernel_manager()
    # With no installed kernel in sight, "python3" is the ipykernel of this interpreter.
    manager.kernel_spec_manager.kernel_dirs = []
    with tempfile.TemporaryDirectory() as folder:
        if sys.platform != "win32":  # private sockets, in place of open ports
            manager.transport, manager.ip = "ipc", f"{folder}/kernel"
        # OpenBLAS's threads spin, which makes small SVDs crawl on a busy machine.
        client.execute(env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for output in [o for o in cell.get("outputs", []) if o.get("name") == "stderr"]:
            if "Warning" in output.text:
                sys.exit(f"{path.name} warned:\n{output.text}")
            cell.outputs.remove(output)
    return notebook


def store(notebook: NotebookNode, path: Path) -> None:
    nbformat.write(notebook, path)
    for cell in notebook.cells:
        for tag in cell.metadata.get("tags", []):
            if tag.startswith("readme:"):
                picture = base64.b64decode(cell.outputs[-1].data["image/jpeg"])
                (IMAGES / f"{tag.removeprefix('readme:')}.jpg").write_bytes(picture)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="all of them by default")
    parser.add_argument("--check", action="store_true", help="run them, but write nothing")
    arguments = parser.parse_args()
    for path in arguments.notebooks or sorted(GALLERY.glob("*.ipynb")):
        began = time.perf_counter()
        notebook = execute(path)
        if not arguments.check:
            store(notebook, path)
        print(f"{path.name}: {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
