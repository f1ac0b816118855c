"""The agents of Ritzinger et al. (2022), and other points of comparison."""
