"""Many files at once."""

from pathlib import Path

import pytest

from tests.cli.command import names, padbc, save, scene

COPY = "denoise --strength 0 --json"


@pytest.fixture(autouse=True)
def _scans(_folder: None) -> None:
    for name in ("a.png", "B.JPG", "deep/a.png", ".hidden.png", ".cache/c.png"):
        save(f"scans/{name}", scene(8, 8))
    Path("scans/notes.txt").write_text("words")


def statuses(line: str, status: int = 0) -> dict[str, str]:
    return {Path(r["input"]).as_posix(): r["status"] for r in padbc(line, status=status).records}


def test_names_and_sub_folders_are_kept() -> None:
    assert padbc(f"{COPY} scans -o flat").err.splitlines()[-1].startswith("2 done")
    assert names("flat") == {"a.png", "B.JPG"}
    padbc(f"{COPY} scans -o all --recursive")
    assert names("all") == {"a.png", "B.JPG", "deep/a.png"}
    padbc(f"{COPY} noisy.png -o one/")
    assert names("one") == {"noisy.png"}


def test_a_bad_file_does_not_stop_the_rest() -> None:
    Path("scans/A.png").write_bytes(b"")
    said = padbc(f"{COPY} scans -o out", status=1)
    assert [record["status"] for record in said.records] == ["failed", "done", "done"]
    assert "empty" in said.records[0]["error"]
    assert "2 done, 1 failed" in said.err


@pytest.mark.parametrize("output", ["", "-o out", "-o scans/out"])
def test_a_rerun_skips_what_is_finished(output: str) -> None:
    line = f"{COPY} scans --recursive {output}"
    first = statuses(line)
    save("scans/new.png", scene(8, 8))
    assert statuses(line) == dict.fromkeys(first, "skipped") | {"scans/new.png": "done"}
    assert list(statuses(f"{line} --overwrite").values()) == ["done"] * 4


def test_a_shell_pattern_does_not_take_results_for_inputs() -> None:
    padbc(f"{COPY} noisy.png")
    found = statuses(f"{COPY} clean.png noisy-denoised.png noisy.png ./noisy.png")
    assert found == {"clean.png": "done", "noisy.png": "skipped"}


def test_two_inputs_never_land_on_one_output() -> None:
    assert "out/a.png" in padbc(f"{COPY} scans scans/deep -o out", status=2).err
    assert not Path("out").exists()


def test_a_folder_is_not_its_own_output_unless_asked() -> None:
    assert set(statuses(f"{COPY} scans -o scans", status=1).values()) == {"failed"}


def test_references_and_figures_come_by_the_folder() -> None:
    save("truth/a.png", scene(8, 8))
    said = padbc(f"{COPY} scans --reference truth --figure figures", status=1)
    assert [record.get("ssim") for record in said.records] == [None, 1]
    assert names("figures") == {"a.png-denoised-figure.png"}
