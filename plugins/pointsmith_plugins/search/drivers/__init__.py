"""What `auto` runs on each kind of domain: chains of restarts."""
