"""The descent: its moves, and what screens and lists them."""
