"""What passes between the twin and the dispatcher."""
