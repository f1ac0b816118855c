"""What makes the search fast by skipping work. Each module says what it assumes."""
