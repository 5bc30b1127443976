"""What the families' bounds and proofs share."""
