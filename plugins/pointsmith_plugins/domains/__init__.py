"""Where points may go."""
