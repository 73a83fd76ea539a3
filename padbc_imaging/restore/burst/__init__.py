"""One image from a burst. The frames are reduced to one, which then goes the usual way."""
