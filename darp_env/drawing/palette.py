"""The colours of every picture and page.

The hues are Okabe and Ito's (2008), which stay apart under the common kinds of colour blindness.
"""

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
SKY = "#56b4e9"
PURPLE = "#cc79a7"
YELLOW = "#f0e442"

INK = "#1d2730"
MUTED = "#5b6770"
GREY = "#b4bcc4"  # the style sheets get it by name, in page.py
RULE = "#dde2e6"
PAPER = "#ffffff"
WASH = "#f4f6f8"

# For the lines or bars of a plot, in this order. Yellow is too faint on white.
SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, INK)
