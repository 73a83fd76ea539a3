"""A blur: its PSF, the blind search for one, and how well a PSF fits the image."""
