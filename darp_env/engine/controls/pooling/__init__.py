"""`control="pooling"`: at a fixed interval, the new calls are matched to vehicles' routes."""
