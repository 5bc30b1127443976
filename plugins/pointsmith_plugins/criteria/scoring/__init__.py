"""What the families' fast forms share."""
