"""A recorded run, as a logger or a spreadsheet saved it."""
