"""Reading cells, dates and encodings as people save them. This package knows no routing."""
