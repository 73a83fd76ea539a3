"""Training the rule of the default model."""
