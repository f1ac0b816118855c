"""One episode as one bundle, the compiled step, its rewards and its features."""
