"""Days, fleets and travel times as plain data, with their validation and files."""
