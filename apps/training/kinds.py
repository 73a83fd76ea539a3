"""How often each kind of picture is trained on."""

import numpy as np
from numpy.random import Generator

SCENE_ODDS = {
    "photograph": 9,
    "face": 1,
    "texture": 2.5,
    "dead leaves": 0.5,
    "print": 2,
    "screenshot": 1.2,
    "drawing": 1,
    "bar code": 1,
    "stars": 0.8,
    "cells": 2,
    "night": 0.6,
}
CAMERA_ODDS = {
    "clean": 2.5,
    "compressed": 1.2,
    "faint": 1.5,
    "white": 3,
    "clipped": 1.2,
    "photons": 2.5,
    "developed": 1.5,
    "processed": 2.5,
    "sharpened": 1,
    "film": 1.5,
    "blotchy": 0.6,
    "resized": 1,
    "uneven": 1.2,
    "daylight": 0.6,
    "instrument": 0.6,
}


def draw(random: Generator, odds: dict[str, float]) -> str:
    """One of the kinds."""
    shares = np.array([*odds.values()])
    return str(random.choice([*odds], p=shares / shares.sum()))
