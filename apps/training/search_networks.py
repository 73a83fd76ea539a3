"""The two networks of `padbc_imaging.effects.blur.alternation`."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from .layers import BFLOAT16
from .unet import Block

_FINE, _COARSE, _TAPS = 32, 48, 32  # channels


class EdgeNetwork(nn.Module):
    """The network from rough deconvolutions to sharp gradients, sure edges and data weights.

    It works in units of the local contrast, so that a dim street counts beside its lamps.
    """

    def __init__(self) -> None:
        super().__init__()
        self.head, self.settings = nn.Conv2d(12, _FINE, 4, 2, 1), nn.Conv2d(2, _FINE, 1)
        self.before = nn.Sequential(nn.ReLU(), nn.Conv2d(_FINE, _FINE, 3, 1, 1))
        self.below = nn.Sequential(
            nn.Conv2d(_FINE, _COARSE, 2, 2),
            Block(_COARSE, _COARSE),
            Block(_COARSE, _COARSE),
            nn.Conv2d(_COARSE, 4 * _FINE, 1),
            nn.PixelShuffle(2),
        )
        self.after, self.tail = Block(_FINE, _FINE), nn.Conv2d(_FINE, 4 * 7, 1)
        with torch.no_grad():
            self.tail.weight *= 0.2

    def forward(self, planes: Tensor, settings: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Run the network on planes whose sides are multiples of 8."""
        sharp, update, data = planes[:, :6], planes[:, 2:4], planes[:, 6:8]
        unit, data_unit = _contrast(update), _contrast(data)
        levels = [unit.log() / 2, data_unit.log() / 2, planes[:, 8:], _length(update) / unit - 1]
        x = torch.cat([(sharp / unit).clamp(-12, 12), data / data_unit, *levels], 1)
        with torch.autocast("cpu", torch.bfloat16, BFLOAT16 and self.training):
            if self.training:
                x = x.contiguous(memory_format=torch.channels_last)
            x = self.head(x) + self.settings(settings)
            x = x + self.before(x)
            x = self.tail(self.after(x + self.below(x)))
        outputs = functional.pixel_shuffle(x.float().contiguous(), 2)
        added, sure, gain, choice, weight = outputs.split([2, 2, 1, 1, 1], 1)
        gradients = (1 + gain) * update + unit * added
        edges = (functional.softplus(2 * choice) * gradients + unit * sure) / (1 + unit / 4)
        return gradients, edges, 2 * weight.sigmoid() / (1 + data_unit / 8)


class KernelNetwork(nn.Module):
    """The network from a kernel and its corrections to the next kernel and its likely error."""

    def __init__(self) -> None:
        super().__init__()
        self.head, self.settings = nn.Conv2d(12, _TAPS, 3, 1, 1), nn.Conv2d(2, _TAPS, 1)
        self.first, self.last = Block(_TAPS, _TAPS), Block(_TAPS, _TAPS)
        self.wide = nn.Conv2d(_TAPS, _TAPS, 3, 1, 3, 3)
        self.summary = nn.Sequential(nn.Conv2d(2 * _TAPS, 64, 1), nn.LeakyReLU(0.1))
        self.context, self.forecast = nn.Conv2d(64, _TAPS, 1), nn.Conv2d(64, 2, 1)
        self.tail, self.linear = nn.Conv2d(_TAPS, 1, 1), nn.Conv2d(6, 1, 1, bias=False)
        with torch.no_grad():
            self.tail.weight *= 0.2
            self.linear.weight[0, :, 0, 0] = torch.tensor([0.8, 0.3, 0.3, 0, 0, 0.2])

    def forward(self, planes: Tensor, settings: Tensor) -> tuple[Tensor, Tensor]:
        """Return the next kernel and the forecast. The first plane is the present kernel."""
        planes = planes.clamp(-20, 20)
        x = torch.cat([planes, (6 * planes).tanh()], 1)
        with torch.autocast("cpu", torch.bfloat16, BFLOAT16 and self.training):
            if self.training:
                x = x.contiguous(memory_format=torch.channels_last)
            x = self.first(self.head(x) + self.settings(settings))
            x = x + self.wide(x.relu())
            shares = planes[:, :1] / planes[:, :1].sum((2, 3), keepdim=True)
            pooled = x.amax((2, 3), keepdim=True), (shares * x).sum((2, 3), keepdim=True)
            summary = self.summary(torch.cat(pooled, 1))
            x = self.last(x + self.context(summary))
        kernel = functional.softplus(8 * (self.linear(planes) + self.tail(x.float())) - 5) + 1e-9
        return kernel / kernel.sum((2, 3), keepdim=True), self.forecast(summary.float())[..., 0, 0]


def _length(gradients: Tensor) -> Tensor:
    return (gradients * gradients).sum(1, keepdim=True).sqrt()


def _contrast(gradients: Tensor) -> Tensor:
    coarse = functional.avg_pool2d((gradients * gradients).mean(1, keepdim=True), 8)
    coarse = functional.avg_pool2d(coarse, 3, 1, 1, count_include_pad=False)
    return functional.interpolate((coarse + 0.05).sqrt(), scale_factor=8.0, mode="bilinear")
