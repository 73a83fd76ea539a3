"""The U-Net that judges where a PSF holds, and its file for ONNX Runtime."""

import io
import warnings
from typing import NamedTuple

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from padbc_imaging.networks.tiler import PERIOD

from .fitting import WEIGHTS
from .layers import BFLOAT16

_SETTINGS, _FEATURES, _DIFFERENCES = 12, 18, 7
_WIDTHS = (32, 64, 96)  # from half size down
_MOST = 4.0  # of a factor


class Planes(NamedTuple):
    """The U-Net's inputs: the rule's estimate, TV's, the data, the rule's input, and four maps."""

    centre: Tensor
    smooth: Tensor
    data: Tensor
    noisy: Tensor
    residual: Tensor
    noise: Tensor
    unknown: Tensor
    clipped: Tensor

    @classmethod
    def of(cls, planes: Tensor) -> "Planes":
        """Split the U-Net's input into its named planes."""
        return cls(*planes.split([3, 3, 3, 1, 1, 1, 1, 1], dim=1))


class Block(nn.Module):
    def __init__(self, width: int, inner: int) -> None:
        super().__init__()
        self.first, self.second = nn.Conv2d(width, inner, 3, 1, 1), nn.Conv2d(inner, width, 3, 1, 1)
        with torch.no_grad():
            self.second.weight *= 0.3

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.leaky_relu_(self.first(x), 0.1))


class UNet(nn.Module):
    """The U-Net that corrects the prior's centre under a doubtful PSF. It has five outputs.

    They are the mended centre in colour, and factors on the data term and on TV. The mending is
    mostly a sum of differences between the inputs, whose gains the network sets. The data itself
    then gets a share, which is 1 on a sharp subject. It all works in units of the local contrast,
    so any range of values looks alike.
    """

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = _WIDTHS
        self.head, self.settings = nn.Conv2d(_FEATURES, fine, 2, 2), nn.Linear(_SETTINGS, fine)
        self.first = Block(fine, fine)
        self.down = nn.Sequential(nn.Conv2d(fine, middle, 2, 2), Block(middle, 48))
        self.below = nn.Sequential(
            nn.Conv2d(middle, coarse, 2, 2),
            Block(coarse, middle),
            Block(coarse, middle),
            nn.Conv2d(coarse, middle, 1),
            nn.Upsample(scale_factor=2.0),
        )
        self.middle, self.maps = Block(middle, 48), nn.Conv2d(middle, 3, 1)
        self.up = nn.Sequential(nn.Conv2d(middle, fine, 1), nn.Upsample(scale_factor=2.0))
        self.last = nn.Sequential(Block(fine, fine), nn.Conv2d(fine, 4 + _DIFFERENCES, 1))
        with torch.no_grad():  # it starts by leaving the centre about as it is
            for layer in (self.maps, self.last[1]):
                layer.weight *= 0.05
                layer.bias *= 0

    def forward(self, planes: Tensor, settings: Tensor) -> Tensor:
        """Run the network on a batch whose sides are multiples of `PERIOD`."""
        seen = Planes.of(planes)
        features, differences, tints, doubt = _features(seen, settings)
        with torch.autocast("cpu", torch.bfloat16, BFLOAT16 and self.training):
            if self.training:
                features = features.contiguous(memory_format=torch.channels_last)
            fine = self.first(self.head(features) + self.settings(settings)[..., None, None])
            x = self.down(fine)
            x = self.middle(x + self.below(x))
            maps, outputs = (
                y.float().contiguous() for y in (self.maps(x), self.last(fine + self.up(x)))
            )
        detail, gains = outputs.split([4, _DIFFERENCES], 1)
        gains, *tint_gains = _enlarged(gains, 2).split([_DIFFERENCES - 2, 1, 1], 1)
        grey = doubt * functional.pixel_shuffle(detail, 2) + (gains * differences).sum(1, True)
        centre = seen.centre + grey + tint_gains[0] * tints[0] + tint_gains[1] * tints[1]
        share, trust, smoothing = _mean(maps).split(1, 1)
        share = (1.04 * (4 * share - 3).sigmoid() - 0.02).clamp(0, 1)
        share = share if self.training else _with_rims(share)
        factors = torch.cat([_MOST * (2 * x - 1.5).sigmoid() for x in (trust, smoothing)], 1)
        centre = centre + _enlarged(share, 4) * (seen.data - centre)
        return torch.cat([centre, _enlarged(factors * (1 - share) ** 2, 4)], 1)


def _features(seen: Planes, settings: Tensor) -> tuple[Tensor, Tensor, list[Tensor], Tensor]:
    """Return the U-Net's features, the grey and colour differences it mixes, and their size."""
    centre, noise, residual = seen.centre.mean(1, True), seen.noise, seen.residual
    differences = seen.smooth - seen.centre, seen.data - seen.centre
    by_tv, change = (difference.mean(1, True) for difference in differences)
    tints = [differences[0] - by_tv, differences[1] - change]
    data, soft, removed = centre + change, _mean(centre), (seen.noisy - centre) / 2
    detail, finest = centre - _smoothed(centre), centre - soft
    band = soft - _enlarged(_mean(functional.avg_pool2d(soft, 2)), 2)
    variance = noise * noise
    unit = _smoothed(detail * detail / 4 + change * change + variance).sqrt()
    doubt = _smoothed(by_tv * by_tv + removed * removed + variance / 4).sqrt()
    black, white = (settings[:, k : k + 1, None, None] for k in (0, 1))
    ends = torch.cat([centre - black, white - centre], 1)
    large = [detail, 2 * change, 4 * residual, 8 * (data - _mean(data)), 4 * finest]
    large += [4 * tint.abs().mean(1, True) for tint in tints]
    features = [
        torch.cat(large, 1) / unit,
        (torch.cat([by_tv, removed, finest], 1) / doubt).clamp(-4, 4),
        (residual / noise).clamp(-8, 8) / 2,
        (torch.cat([unit / 3, doubt], 1) / noise).log(),
        (ends / (3 * unit)).clamp(-1, 1),
        unit.log() / 2 + 1,
        seen.unknown,
        seen.clipped,
    ]
    return (
        torch.cat(features, 1),
        torch.cat([by_tv, removed, finest, band, change / 4], 1),
        tints,
        doubt,
    )


def _with_rims(share: Tensor) -> Tensor:
    """Grow large sharp areas by 8 pixels: rings on a subject harm more than blur beside it."""
    cores = -functional.max_pool2d(-share, 7, 1, 3)
    return torch.maximum(share, functional.max_pool2d(cores, 11, 1, 5))


def _mean(planes: Tensor) -> Tensor:
    return functional.avg_pool2d(planes, 3, 1, 1, count_include_pad=False)


def _enlarged(planes: Tensor, factor: int) -> Tensor:
    return functional.interpolate(planes, scale_factor=float(factor), mode="bilinear")


def _smoothed(planes: Tensor) -> Tensor:
    return _enlarged(_mean(functional.avg_pool2d(planes, PERIOD)), PERIOD)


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
