"""Following motion between frames, and judging where they match, for films and bursts."""
