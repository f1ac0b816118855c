"""The compiled search. Begin with `model`, which explains its terms and its records."""
