"""`control="dispatch"`: the agent prices pairs of jobs and vehicles, and they are matched."""
