"""Figures of results.

Each function returns a Matplotlib ``Figure`` and leaves pyplot alone. Save it with ``savefig``,
or end a notebook's cell with it.
"""

from .figures import before_after, comparison

__all__ = ["before_after", "comparison"]
