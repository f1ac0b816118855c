"""The engine holds an episode's state, and the compiled step with its rewards and features."""
