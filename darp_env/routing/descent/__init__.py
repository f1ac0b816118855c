"""The descent, which makes improving moves between routes until none is left."""
