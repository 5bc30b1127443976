"""First designs: greedy, random, and regular patterns."""
