"""What a step is, what the agent sees and what it decides: a file for each control."""
