"""Pictures stay as good, and solvers as quick, as `floors.txt` says."""

import pytest
from skimage.metrics import peak_signal_noise_ratio

import padbc_imaging as pi
from padbc_imaging.models.names import MODELS
from tests.quality.inputs import channel_axis, sample
from tests.quality.table import rows

ROWS = list(rows().values())


@pytest.mark.parametrize("row", ROWS, ids=lambda row: ",".join(row[:-1]))
def test_row(row):
    score = row.measure()
    assert score.psnr >= row.limits.psnr
    assert score.ssim >= row.limits.ssim
    assert score.iterations <= row.limits.iterations


@pytest.mark.parametrize("task", ["denoise", "deblur", "inpaint"])
def test_every_model_has_a_row(task):
    assert {row.model for row in ROWS if row.task.startswith(task)} >= set(MODELS) - {"learned"}


@pytest.mark.parametrize("name", ["astronaut", "camera", "cat", "cell", "text"])
def test_a_clean_photograph_comes_back_nearly_unchanged(name):
    clean = sample(name)
    result = pi.denoise(clean, channel_axis=channel_axis(clean))
    assert peak_signal_noise_ratio(clean, result.image, data_range=255) > 40
