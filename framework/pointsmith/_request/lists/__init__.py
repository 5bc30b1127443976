"""Opening a list of points, a table or a sheet, whichever keyword names it."""
