"""The two commands for experiments."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import padbc_imaging as pi
from tests.cli.command import load, padbc, rms, scene


def test_compare_prints_a_table_and_draws() -> None:
    _, *rows = padbc("compare noisy.png --model tv --reference clean.png").out.splitlines()
    assert [row.split("  ")[0] for row in rows] == ["PADBC", "ADM", "ADM, relaxed 1.8"]
    assert load("noisy-compare.png").size


def test_compare_sets_variants_against_each_other() -> None:
    solvers = "--solver padbc:metric=diagonal,scheme=A --solver adm"
    said = padbc(f"compare noisy.png --model tv --psf box:3 --max-iter 5 {solvers} --json -o c.svg")
    runs = said.records[0]["runs"]
    assert [run["label"] for run in runs] == ["PADBC, scheme A, metric diagonal", "ADM"]
    assert len(runs[0]["errors"]) == 5
    assert "<svg" in Path("c.svg").read_text()


def test_degrade_is_seeded_as_in_python() -> None:
    padbc("degrade clean.png --sigma 5 --psf motion:5,30 --seed 3 --dtype float32 -o out.tif")
    expected = pi.degrade(scene(), sigma=5, psf="motion:5,30", seed=3)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_degrade_tells_the_seed_it_chose() -> None:
    (record,) = padbc("degrade clean.png --sigma 5 -o a.png --json").records
    padbc("degrade clean.png --sigma 5 -o b.png --seed", record["parameters"]["seed"])
    np.testing.assert_array_equal(load("a.png"), load("b.png"))


def test_poisson_and_impulse_noise() -> None:
    padbc("degrade clean.png --noise poisson --gain 2 --seed 0 -o counts.png")
    assert rms(load("counts.png"), scene()) == pytest.approx(np.sqrt(2 * scene().mean()), rel=0.1)
    padbc("degrade clean.png --noise impulse --amount 0.2 --seed 0 -o salt.png")
    hit = load("salt.png")[load("salt.png") != scene()]
    assert set(hit) == {0, 255}
    assert hit.size / scene().size == pytest.approx(0.2, abs=0.03)


def test_pages_get_different_noise() -> None:
    tifffile.imwrite("pages.tif", np.stack([scene()] * 2))
    padbc("degrade pages.tif --sigma 5 --seed 0")
    assert rms(*tifffile.imread("pages-degraded.tif")) > 5
