"""The Manhattan ride-pooling benchmark, in the folder that its authors hand out."""
