"""A design and records in, a look out. No database and no HTTP."""
