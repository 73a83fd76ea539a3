"""Training the noise estimate, the outlier finder and the default model."""
