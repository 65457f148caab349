"""What `doctor` finds out about an installation."""
