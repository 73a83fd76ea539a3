"""The U-Net that corrects a deblurred picture, and its file for ONNX Runtime."""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from padbc_imaging.models.unet import PERIOD

from .layers import BFLOAT16

_PLANES, _SETTINGS, _FEATURES = 22, 12, 26
#: For each level, from half size down: its channels, and those within its blocks.
_LEVELS = ((64, 32), (96, 64), (128, 96))
_CANDIDATES = 4  # the data, and three sharper estimates


class _Block(nn.Module):
    def __init__(self, width: int, inner: int) -> None:
        super().__init__()
        self.first, self.second = nn.Conv2d(width, inner, 3, 1, 1), nn.Conv2d(inner, width, 3, 1, 1)
        with torch.no_grad():
            self.second.weight *= 0.3

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.leaky_relu_(self.first(x), 0.1))


class _Level(nn.Module):
    def __init__(self, levels: tuple[tuple[int, int], ...]) -> None:
        super().__init__()
        (width, inner), *lower = levels
        self.before, self.after, self.below = _Block(width, inner), _Block(width, inner), None
        if lower:
            down, up = nn.Conv2d(width, lower[0][0], 2, 2), nn.Conv2d(lower[0][0], width, 1)
            self.below = nn.Sequential(down, _Level(lower), up, nn.Upsample(scale_factor=2.0))

    def forward(self, x: Tensor) -> Tensor:
        x = self.before(x)
        return self.after(x if self.below is None else x + self.below(x))


class UNet(nn.Module):
    """Takes `padbc_imaging.models.unet.Inputs`, and gives luma, two chromas and the error.

    It works in units of the local contrast, so any range of values looks alike. Its answer is the
    estimate, plus shares of each candidate's difference from that, plus a correction. To leave a
    sharp subject as it is, it need only give the data a share of 1.
    """

    def __init__(self) -> None:
        super().__init__()
        width = _LEVELS[0][0]
        self.head, self.settings = nn.Conv2d(_FEATURES, width, 2, 2), nn.Linear(_SETTINGS, width)
        self.body = _Level(_LEVELS)
        self.tail = nn.Conv2d(width, 4 * (2 * _CANDIDATES + 4), 1)
        with torch.no_grad():
            self.tail.weight *= 0.05
            self.tail.bias *= 0

    def forward(self, planes: Tensor, settings: Tensor) -> Tensor:
        """For a batch whose sides are multiples of `PERIOD`."""
        estimate, *candidates, predicted, maps = planes.split([3] * 6 + [4], dim=1)
        noise, error, masks = maps.split([1, 1, 2], dim=1)
        changes = [candidate - estimate for candidate in candidates]
        detail = (estimate - _smoothed(estimate)) / 2
        energy = (detail * detail + changes[0] * changes[0] + changes[2] * changes[2]).sum(1, True)
        unit = _smoothed(energy + noise * noise).sqrt()
        black, white = (settings[:, k : k + 1, None, None] for k in (0, 1))
        luma = estimate[:, :1]
        features = [
            torch.cat([detail, changes[0]], 1) * (2 / unit),
            torch.cat([*changes[1:], candidates[0] - predicted], 1) * (4 / unit),
            torch.cat([unit / noise, error / noise], 1).log().clamp(-5, 5) - 0.7,
            (torch.cat([luma - black, white - luma], 1) / (3 * unit)).clamp(-1, 1),
            luma.clamp(-8, 8) / 2,
            unit.log() / 2 + 1,
            masks,
        ]
        with torch.autocast("cpu", torch.bfloat16, BFLOAT16 and self.training):
            x = torch.cat(features, 1)
            if self.training:
                x = x.contiguous(memory_format=torch.channels_last)
            x = self.head(x) + self.settings(settings)[..., None, None]
            outputs = functional.pixel_shuffle(self.tail(self.body(x)).contiguous(), 2).float()
        correction, log_error, *shares = outputs.split([3, 1] + [1] * 2 * _CANDIDATES, dim=1)
        result = estimate + unit * correction / 2
        for change, of_luma, of_chroma in zip(changes, shares[::2], shares[1::2], strict=True):
            result = result + change * torch.cat([of_luma, of_chroma, of_chroma], 1)
        return torch.cat([result, noise * (2 * log_error.clamp(-3, 5)).exp()], 1)


def _smoothed(planes: Tensor) -> Tensor:
    coarse = functional.avg_pool2d(planes, PERIOD)
    coarse = functional.avg_pool2d(coarse, 3, 1, 1, count_include_pad=False)
    return functional.interpolate(coarse, scale_factor=float(PERIOD), mode="bilinear")


def exported(network: UNet) -> bytes:
    """The network as an ONNX file, with its weights stored in half precision."""
    file, sides = io.BytesIO(), {2: "rows", 3: "columns"}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            (torch.ones(1, _PLANES, 64, 64), torch.ones(1, _SETTINGS)),
            file,
            input_names=["planes", "settings"],
            output_names=["outputs"],
            dynamic_axes={"planes": sides, "outputs": sides},
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    for tensor in model.graph.initializer:
        name, half = tensor.name, np.float16(numpy_helper.to_array(tensor))
        tensor.CopyFrom(numpy_helper.from_array(half, f"{name}.half"))
        cast = onnx.helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
        model.graph.node.insert(0, cast)
    for node in model.graph.node:
        node.doc_string = ""
    return model.SerializeToString()
