"""The U-Net that judges where a PSF holds, and its file for ONNX Runtime."""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from padbc_imaging.models.unet import PERIOD

from .fitting import WEIGHTS
from .layers import BFLOAT16

_PLANES, _SETTINGS, _FEATURES = 6, 10, 12
_WIDTHS = (32, 64, 96)  # from half size down


class Block(nn.Module):
    def __init__(self, width: int, inner: int) -> None:
        super().__init__()
        self.first, self.second = nn.Conv2d(width, inner, 3, 1, 1), nn.Conv2d(inner, width, 3, 1, 1)
        with torch.no_grad():
            self.second.weight *= 0.3

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.leaky_relu_(self.first(x), 0.1))


class UNet(nn.Module):
    """From the planes and settings of `padbc_imaging.models.model_error` to its two maps.

    It works in units of the local contrast, so any range of values looks alike.
    """

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        self.head, self.settings = nn.Conv2d(_FEATURES, fine, 2, 2), nn.Linear(_SETTINGS, fine)
        self.down = nn.Sequential(
            Block(fine, fine), nn.Conv2d(fine, middle, 2, 2), Block(middle, 48)
        )
        self.below = nn.Sequential(
            nn.Conv2d(middle, coarse, 2, 2),
            Block(coarse, middle),
            Block(coarse, middle),
            nn.Conv2d(coarse, middle, 1),
            nn.Upsample(scale_factor=2.0),
        )
        self.up = nn.Sequential(Block(middle, 48), nn.Conv2d(middle, 2, 1))

    def forward(self, planes: Tensor, settings: Tensor) -> Tensor:
        """For a batch whose sides are multiples of `PERIOD`."""
        estimate, data, predicted, noise, masks = planes.split([1, 1, 1, 1, 2], dim=1)
        detail, change, residual = estimate - _smoothed(estimate), data - estimate, data - predicted
        unit = _smoothed(detail * detail / 4 + change * change + noise * noise).sqrt()
        black, white = (settings[:, k : k + 1, None, None] for k in (0, 1))
        features = [
            torch.cat(
                [detail, 2 * change, 4 * residual, 8 * _finest(data), 4 * _finest(estimate)], 1
            )
            / unit,
            (residual / noise).clamp(-8, 8) / 2,
            (unit / noise).log() - 1,
            (torch.cat([estimate - black, white - estimate], 1) / (3 * unit)).clamp(-1, 1),
            unit.log() / 2 + 1,
            masks,
        ]
        with torch.autocast("cpu", torch.bfloat16, BFLOAT16 and self.training):
            x = torch.cat(features, 1)
            if self.training:
                x = x.contiguous(memory_format=torch.channels_last)
            x = self.down(self.head(x) + self.settings(settings)[..., None, None])
            outputs = self.up(x + self.below(x)).float().contiguous()
        outputs = functional.avg_pool2d(outputs, 3, 1, 1, count_include_pad=False)
        level, share = functional.interpolate(outputs, scale_factor=4.0, mode="bilinear").split(
            1, 1
        )
        return torch.cat([(2 * level).clamp(-5, 8).exp(), (4 * share - 2).sigmoid()], 1)


def _finest(planes: Tensor) -> Tensor:
    return planes - functional.avg_pool2d(planes, 3, 1, 1, count_include_pad=False)


def _smoothed(planes: Tensor) -> Tensor:
    coarse = functional.avg_pool2d(planes, PERIOD)
    coarse = functional.avg_pool2d(coarse, 3, 1, 1, count_include_pad=False)
    return functional.interpolate(coarse, scale_factor=float(PERIOD), mode="bilinear")


def store_onnx(name: str, network: nn.Module, inputs: tuple[Tensor, Tensor]) -> None:
    """Write a network of planes and settings into the package, in half precision."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network.eval(),
            inputs,
            file,
            input_names=["planes", "settings"],
            dynamic_axes={"planes": {2: "rows", 3: "columns"}},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    for tensor in model.graph.initializer:
        full, half = tensor.name, np.float16(numpy_helper.to_array(tensor))
        tensor.CopyFrom(numpy_helper.from_array(half, f"{full}.half"))
        cast = onnx.helper.make_node("Cast", [tensor.name], [full], to=onnx.TensorProto.FLOAT)
        model.graph.node.insert(0, cast)
    for node in model.graph.node:
        node.doc_string = ""
    (WEIGHTS / f"{name}.onnx").write_bytes(model.SerializeToString())
