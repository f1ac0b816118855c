"""Finding an agent, and playing, pacing or solving one day."""
