"""Noisy pictures, each taken through the product as far as its pilot."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from apps.simulation import CAMERAS, SCENES, Blur, Camera, Library, Shot, scenes
from apps.simulation.steps import log_uniform
from padbc_imaging.estimate import Observation, Sample, estimate
from padbc_imaging.models import Scene
from padbc_imaging.models.adaptive import noise_threshold
from padbc_imaging.models.pilot import Pilot, make_pilot
from padbc_imaging.options import Options
from padbc_imaging.recipes import make_model

from .kinds import CAMERA_ODDS, SCENE_ODDS, draw, through

_SIDE, _VOLUME, _VOLUME_SHARE = 200, (24, 64, 64), 0.07
# Print and drawings are easy, once their noise is known.
_SCENE_ODDS = SCENE_ODDS | {"photograph": 22, "face": 2, "dead leaves": 3, "cells": 4.5}
_CAMERA_ODDS = CAMERA_ODDS | {"white": 15, "photons": 3.5, "processed": 4, "clean": 1.5}


@dataclass(frozen=True, eq=False)
class Example:
    """Arrays cover the data's pixels, in the scene's units."""

    scene: Scene
    pilot: Pilot
    threshold: float
    truth: np.ndarray

    @property
    def kind(self) -> str:
        """Examples of one kind can share a batch."""
        return "volume" if self.truth.ndim == 4 else "colour" if self.scene.rgb else "grey"


def noisy_shots(random: Generator, library: Library) -> list[Shot]:
    """One scene through two cameras."""
    if random.random() < _VOLUME_SHARE:
        white = Camera(linear=True, sigma=log_uniform(random, 0.01, 0.22), bits=0)
        volume = scenes.volume(random, library, _VOLUME)
        return [camera.shoot(random, volume) for camera in (white, CAMERAS["photons"](random))]
    kind = draw(random, _SCENE_ODDS)
    scene, shots = SCENES[kind](random, library, _SIDE + 8), []
    for _ in range(2):
        name = (
            "photons" if kind == "cells" and random.random() < 0.7 else draw(random, _CAMERA_ODDS)
        )
        camera = CAMERAS[name](random)
        if name == "white":  # most comparisons are made on grey pictures, in strong noise
            sigma = log_uniform(random, 0.05, 0.22) if random.random() < 0.3 else camera.sigma
            camera = replace(camera, grey=random.random() < 0.68, sigma=sigma)
        if name == "photons" and random.random() < 0.1:  # most pixels get none
            camera = replace(camera, photons=random.uniform(1, 6), read=0)
        shots.append(through(random, scene, camera, Blur(), _SIDE))
    return shots


def sharp(random: Generator, library: Library) -> list[Example]:
    """Noisy pictures, of which some come with their level of noise. Those read as clean are not."""
    made = []
    for shot in noisy_shots(random, library):
        camera, told = shot.camera, random.random() < 0.5
        plain = camera.sigma and not (camera.bits or camera.unevenness or camera.sharpening)
        scene, truth = scene_of(shot, sigma=camera.sigma if plain and told else None)
        if scene.sigma > 1e-3 and scene.forward.known is None:
            pilot = make_pilot(scene)
            made.append(Example(scene, pilot, noise_threshold(scene, pilot), truth))
    return made


def scene_of(shot: Shot, sigma: float | None = None) -> tuple[Scene, np.ndarray]:
    """The scene that the product makes of a shot, and the truth in its units."""
    seen = Observation.of(np.float32(shot.seen / shot.white), shot.channel_axis)
    options = Options(sigma=sigma)
    model = make_model(estimate(seen, Sample(seen), options), options)
    scene = model.tile(seen.pixels, None, seen.whole)
    truth = np.moveaxis(shot.truth, -1, 0) if shot.channel_axis else shot.truth[None]
    return scene, scene.units.inward(truth, np.float32)
