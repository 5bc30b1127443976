"""From the keywords of a call to a validated problem."""
