"""Maps and symbols, for frames and pages alike."""
