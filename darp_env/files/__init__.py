"""Day and run folders, benchmark files, and safe writing."""
