"""Plugins as a stranger would write them: from the guide, and with public names alone."""
