"""Fitting the network that reads an image's noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from apps.simulation import BLURS, CAMERAS, FINE_SCENES, SCENES, Camera, Library
from apps.simulation.grains import GRAINS
from apps.simulation.steps import log_uniform, sometimes
from apps.simulation.surfaces import pattern
from padbc_imaging.effects.noise import blocks
from padbc_imaging.effects.noise import network as noise_network
from padbc_imaging.effects.noise.blocks import RINGS, SQUARES, Blocks
from padbc_imaging.effects.noise.measuring import normalised
from padbc_imaging.effects.noise.network import HEADS, KNOTS

from .fitting import Run, shipped, store
from .kinds import CAMERA_ODDS, SCENE_ODDS, draw, through
from .layers import Layers

_SCENES, _UPDATES, _BATCH, _RATE = 13_000, 60_000, 16, 2e-3
_SCENE_ODDS = SCENE_ODDS | {"rough": 2.2, "crisp": 3.5, "pattern": 0.6}
_SCENE_ODDS |= {"dead leaves": 1.2, "cells": 4.5, "bar code": 1.4}
_CAMERA_ODDS = CAMERA_ODDS | {"photons": 5, "uneven": 2, "film": 3, "faint": 2}
_FINE_CAMERA_ODDS = CAMERA_ODDS | {"clean": 5, "compressed": 4, "faint": 7, "daylight": 2}
_SIDE, _WIDTH = 204, 64
_USUAL_CAMERA = {"cells": "photons", "stars": "white"}
_BLUR_CHANCE = {"daylight": 0.7, "instrument": 0.7, "faint": 0.25, "white": 0.25, "film": 0.3}
# The groups of cosines in which the noise is checked, for luma and each chroma. The mean is one.
_GROUPS = [np.hstack([np.eye(64, 1, dtype=np.float32), g]) for g in (SQUARES, RINGS, RINGS)]
_SIZES = torch.tensor(np.hstack([(groups > 0).sum(axis=0) for groups in _GROUPS]))
_CHROMA = torch.arange(len(_SIZES)) >= _GROUPS[0].shape[1]
_UNSEEN, _HARMLESS = 1e-7, 2e-5  # variances, for a range of 1
# The price of harm. It is lower under so many blocks, where any reading is a guess.
_HARM, _ENOUGH = 3.0, 300


class Example(NamedTuple):
    """One image's block statistics, with each block's true log energies of noise and scene."""

    energies: np.ndarray
    shapes: np.ndarray
    brightness: np.ndarray
    noise: np.ndarray
    signal: np.ndarray
    compressed: bool


def examples(random: Generator, library: Library) -> list[Example]:
    """Make the noise network's examples from one random scene through a few cameras."""
    kind = draw(random, _SCENE_ODDS)
    scene, made = (
        (SCENES | FINE_SCENES | {"pattern": pattern})[kind](random, library, _SIDE + 8),
        [],
    )
    odds = _FINE_CAMERA_ODDS if kind in FINE_SCENES else _CAMERA_ODDS
    for _ in range(3):
        usual = kind in _USUAL_CAMERA and random.random() < 0.4
        name = _USUAL_CAMERA[kind] if usual else draw(random, odds)
        camera, blur = CAMERAS[name](random), BLURS["none"](random)
        if random.random() < _BLUR_CHANCE.get(name, 0.06):
            blur = BLURS[random.choice([*BLURS])](random)
        if name == "white" and (blur.psf.size > 1 or kind == "stars"):  # these show fainter noise
            camera = replace(camera, sigma=camera.sigma * np.exp(random.uniform(-4, 0)))
        if name == "photons" and kind not in FINE_SCENES and random.random() < 0.4:
            camera = _dim_and_smoothed(random, camera)
        shot = through(random, scene, camera, blur, _SIDE)
        pair = np.float32([np.atleast_3d(a) for a in (shot.seen / shot.white, shot.truth)])
        seen, truth = _varied(random, library, np.moveaxis(pair, -1, 1), name == "white")[
            :, :, None
        ]
        if seen.min() < seen.max():
            seen, low, unit = normalised(seen)
            truth, described = (truth - low) / unit, blocks.describe(seen)
            halves = map(np.float16, described[:2])
            energies = _energies(seen - truth), _energies(truth)
            made.append(Example(*halves, described.brightness, *energies, camera.quality > 0))
    return made


def _dim_and_smoothed(random: Generator, camera: Camera) -> Camera:
    """Return a camera that smooths a few photons' noise, which then resembles a rough surface."""
    smear, photons = random.uniform(0.5, 1.0), log_uniform(random, 3, 80)
    mottle = sometimes(random, 0.7, random.uniform(0.2, 1.1))
    return replace(camera, grey=True, smear=(smear, smear), mottle=mottle, photons=photons)


def _varied(random: Generator, library: Library, pair: np.ndarray, white: bool) -> np.ndarray:
    """Edit an image and its truth, (2, channels, rows, columns), as people do: captions, grey."""
    chance = random.random()
    if pair.shape[1] == 1 and chance < 0.12:
        pair = pair.repeat(3, axis=1)
    elif pair.shape[1] == 3 and chance < 0.08:
        pair = pair[:, [random.integers(3)]]
    elif pair.shape[1] == 3 and white and chance < 0.25:
        pair[0] = pair[1] + (pair[0] - pair[1]) * np.exp(random.normal(0, 0.4, (3, 1, 1)))
    elif pair.shape[1] == 3 and chance > 0.84 and not white:
        grainy = GRAINS[random.choice([*GRAINS])](random, np.moveaxis(pair[1], 0, -1))
        grain = log_uniform(random, 0.4, 1.6) * (np.moveaxis(grainy, -1, 0) - pair[1])
        pair[0] = np.rint(255 * (pair[1] + grain)) / 255
    if random.random() < 0.1:  # a clean caption or border
        rows = random.integers(10, _SIDE // 2)
        caption = np.moveaxis(SCENES["print"](random, library, _SIDE), -1, 0)[
            : pair.shape[1], :rows
        ]
        ramp = np.linspace(*random.random(2), _SIDE)
        pair[:, :, :rows] = (caption, ramp, random.uniform(-1, 2) % 1.5)[random.integers(3)]
    elif white and random.random() < 0.06:  # a photon counter's frame of one bit
        pair[1] = pair[1].clip(0, 1) * random.uniform(0, 0.8) + random.uniform(0, 0.2)
        pair[0] = random.random(pair[1].shape) < pair[1]
    return 1 - pair if random.random() < 0.1 else pair


def _energies(image: np.ndarray) -> np.ndarray:
    power = blocks.cosines(image) ** 2
    groups = [power[c % len(power)] @ matrix for c, matrix in enumerate(_GROUPS)]
    return np.float16(np.log(np.concatenate(groups, axis=-1) + 1e-12))


def _layers(features: int) -> Layers:
    w = _WIDTH
    sizes = {
        "blocks": (features, w),
        "facts": (3, w),
        "near": (2 * w, w),
        "first_weights": (w, 2),
        "context": (3 * w + 3, w),
        "far": (2 * w, w),
        "shared": (w, w),
        "last": (w, w),
        "outputs": (w, HEADS + 2),
        "summary": ((HEADS + 1) * w + 21, 2 * w),
        "thought": (2 * w, 2 * w),
        "answers": (2 * w, 24 + KNOTS + 3),
        "floors": (18, 24),
    }
    return Layers(sizes, rough=("blocks", "near", "far", "last"))


def _batch(random: Generator, pool: list[Example]) -> tuple[Blocks, Tensor, Tensor, Tensor]:
    """Draw a batch of block statistics, with their true noise, scene and JPEG flag."""
    chosen = [pool[k] for k in random.integers(len(pool), size=_BATCH)]
    full = chosen[0].brightness.shape[-1]
    size = [full if random.random() < 0.45 else int(random.integers(3, full)) for _ in range(2)]
    size = size if random.random() < 0.4 else [max(size)] * 2
    parts = []
    for example in chosen:
        top, left = (random.integers(full - n + 1) for n in size)
        parts.append([a[:, top : top + size[0], left : left + size[1]] for a in example[:-1]])
    *arrays, noise, signal = (
        torch.from_numpy(np.stack(a)).float() for a in zip(*parts, strict=True)
    )
    valid = random.random(arrays[2].shape) > random.uniform(-7.3, 0.7, (_BATCH, 1, 1, 1))
    valid[:, 0, 0, 0] = True
    compressed = torch.tensor([float(example.compressed) for example in chosen])
    return Blocks(*arrays, torch.from_numpy(valid).float()), noise.exp(), signal.exp(), compressed


def _loss(
    layers: Layers, seen: Blocks, noise: Tensor, signal: Tensor, compressed: Tensor
) -> Tensor:
    reading, places = noise_network.read(seen, layers), (1, 2, 3)
    spectrum = [reading.spectrum[:, c].exp() @ torch.from_numpy(g) for c, g in enumerate(_GROUPS)]
    level = reading.level.clamp(-20, 20).exp()
    variance = torch.cat(spectrum, 1)[:, None, None, None] * level[..., None]
    used = torch.where(_CHROMA, seen.shapes[:, 0, 0, 0, -1:], 1.0)
    shares = _SIZES * used / (_SIZES * used).sum(1, keepdim=True)

    def log_error(read: Tensor, true: Tensor) -> Tensor:
        return ((read / true).log().square() + 0.003).sqrt()

    # The spectrum. What lies far under the strongest frequencies matters little.
    floor = _UNSEEN + 0.01 * (noise.mean(places) * shares).sum(1, keepdim=True)
    errors = log_error(variance.mean(places) + floor, noise.mean(places) + floor)
    by_frequency = (errors * used).sum(1) / used.sum(1)

    # The level of each brightness, and of each place.
    totals = torch.stack([(v * _SIZES * ~_CHROMA).sum(-1) / 64 for v in (variance, noise)], 1)
    order = seen.brightness.flatten(1).argsort(1)[:, None].expand(-1, 2, -1)
    tones = functional.adaptive_avg_pool1d(totals.flatten(2).gather(2, order), 12)
    regions = functional.adaptive_avg_pool2d(totals[:, :, 0], 5).flatten(2)
    by_level = log_error(*(torch.cat([tones, regions], 2) + 4 * floor[..., None]).unbind(1))

    def error(kept: Tensor | float) -> Tensor:
        squares = ((1 - kept) ** 2 * signal + kept**2 * noise).mean(places)
        return ((squares * shares).sum(1) + _HARMLESS).log()

    # What the estimate costs a Wiener filter that knows the scene.
    cost = error(signal / (signal + variance + 1e-12)) - error(signal / (signal + noise + 1e-12))
    # A denoiser takes all that it is told of from the data. If that harms the image, the price is
    # high, so that the network reports less where grain and texture look alike.
    harm = (error((1 - variance / (signal + noise + 1e-12)).relu()) - error(1.0)).relu()
    cost += _HARM * min(seen.valid[0].numel() / _ENOUGH, 1) * harm
    marks = functional.binary_cross_entropy_with_logits(reading.compressed, compressed)
    return by_frequency.mean() + 0.7 * by_level.mean() + 2 * cost.mean() + 0.15 * marks


def train(run: Run) -> None:
    """Go on fitting the network from the package's weights, and store it."""
    pool = run.examples("noise", _SCENES, examples)
    layers = _layers(pool[0].energies.shape[-1] + pool[0].shapes.shape[-1] + 1)
    layers.load_state_dict(shipped("noise"))
    run.fit(
        "noise", layers, lambda random, _: _loss(layers, *_batch(random, pool)), _UPDATES, _RATE
    )
    store("noise", layers.state_dict())
