"""The trained networks: their weights, which `make train` makes, and the means to run them."""

from .network import Layers, Network, neighbourhood

__all__ = ["Layers", "Network", "neighbourhood"]
