"""Many runs on the same days: their store, workers and paired statistics."""
