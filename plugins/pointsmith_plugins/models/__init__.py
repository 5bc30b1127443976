"""What a sensor observes."""
