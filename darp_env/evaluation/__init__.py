"""Many runs on the same days: their store, paired statistics and the paper's study."""
