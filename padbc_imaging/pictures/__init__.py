"""Restoring a whole `io.Picture`: what the command does between reading and writing."""

from .restoring import RestoredPicture, restore_picture

__all__ = ["RestoredPicture", "restore_picture"]
