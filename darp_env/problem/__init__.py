"""Days, fleets, cities, runs and incidents: plain data and its validation."""
