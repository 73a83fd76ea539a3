"""Parallel-beam projection of a square image, and its exact adjoint."""

from typing import Any

import numpy as np

from .jit import Switch, kernel


@kernel
def project(image: Any, angles: Any, sinogram: Any, backwards: Switch) -> None:
    """Add the image's sums along rays to `sinogram`, (angles, rays), or spread those `backwards`.

    Each ray is sampled bilinearly, once a pixel. `image` has a border of one pixel of zeros.
    """
    side = len(image) - 2
    centre = side // 2
    for view in range(len(angles)):
        cos, sin = np.cos(angles[view]), np.sin(angles[view])
        for depth in range(side):
            x0 = sin * (depth - centre) - cos * centre + centre + 1
            y0 = cos * (depth - centre) + sin * centre + centre + 1
            for ray in range(side):
                x, y = x0 + cos * ray, y0 - sin * ray
                if not (0 < x < side + 1 and 0 < y < side + 1):
                    continue
                i, j = np.uint32(y), np.uint32(x)
                down, right, below, beside = y - i, x - j, np.uint32(i + 1), np.uint32(j + 1)
                if len(backwards):
                    lower = down * sinogram[view, ray]
                    upper = sinogram[view, ray] - lower
                    image[i, j] += upper - right * upper
                    image[i, beside] += right * upper
                    image[below, j] += lower - right * lower
                    image[below, beside] += right * lower
                else:
                    upper = image[i, j] + right * (image[i, beside] - image[i, j])
                    lower = image[below, j] + right * (image[below, beside] - image[below, j])
                    sinogram[view, ray] += upper + down * (lower - upper)
