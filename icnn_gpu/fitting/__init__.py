"""From functions, samples and cases to trained networks and their bundle."""
