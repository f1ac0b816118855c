"""Cells, dates and encodings as people save them. It knows nothing of routing."""
