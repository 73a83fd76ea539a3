"""Outliers: salt and pepper, hot and dead pixels, cosmic rays, and dust on a scanned page."""
