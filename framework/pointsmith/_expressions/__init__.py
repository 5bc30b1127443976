"""The one parser of arithmetic and conditions. Text is interpreted, never handed to Python."""
