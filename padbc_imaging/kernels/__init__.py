"""Compiled loops. They know arrays and nothing else.

Every kernel is serial and releases the GIL; `threads` spreads calls over the cores. Importing
this package does not import Numba: its kernel modules do.
"""
