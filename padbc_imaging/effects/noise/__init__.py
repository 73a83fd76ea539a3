"""Noise: its level by frequency, channel, brightness and place, as a small network reads it."""
