"""The napari plugin. `napari.yaml` declares the `widget` and the `reader`."""
