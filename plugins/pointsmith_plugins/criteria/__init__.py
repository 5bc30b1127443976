"""What is good. Each family holds its criteria, with their trackers, measures and bounds."""
