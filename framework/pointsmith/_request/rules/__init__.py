"""Reading the keywords that constrain the new points together."""
