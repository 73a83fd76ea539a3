"""What time series, video and `merge` share: frames, registration, noise and accumulation."""
