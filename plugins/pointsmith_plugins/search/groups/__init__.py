"""The search for runs in groups: blocks and split plots."""
