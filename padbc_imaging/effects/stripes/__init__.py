"""Stripes: finding, measuring and removing them.

Unless a function says otherwise, arrays are (planes, rows, columns), with NaN where missing.
"""
