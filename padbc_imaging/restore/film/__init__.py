"""Denoising that uses time. A film is cut into segments, each of which is steady or moving."""
