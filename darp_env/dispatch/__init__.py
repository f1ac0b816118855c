"""The decision-maker: what it knows, freezing, background search and synchronisation."""
