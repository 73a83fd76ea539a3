"""Weighting a norm by the pixel that each of its entries belongs to."""

import copy
from typing import Any

import numpy as np

from ..functions import L1, L21, Function, Huber
from ..functions.frame_distance import FrameDistance
from ..functions.masked import Masked
from ..functions.symmetric import SymmetricL21
from ..operators import LocalCosines, Operator, Wavelet
from ..operators.base import Product


def weighted(function: Any, operator: Operator, weights: np.ndarray) -> Function:
    """Return a norm of `operator`'s output in which each entry counts by its pixel's weight.

    A function that is not one of our norms stays as it is. So does a norm of a decimated wavelet,
    whose coefficients are not laid out by place.
    """
    if type(function) is Masked:
        return Masked(weighted(function.function, operator, weights), function.mask)
    frame = operator.outer if isinstance(operator, Product) else operator
    by_place = frame.output_shape[1 - weights.ndim :] == weights.shape[1:]
    if isinstance(frame, LocalCosines):
        weights = frame.block_means(weights)[..., None, None]
    elif isinstance(frame, Wavelet) or not by_place:
        return function
    if type(function) in (L1, FrameDistance, L21, Huber, SymmetricL21):
        function = copy.copy(function)
        function.weight = function.weight * weights
    return function
