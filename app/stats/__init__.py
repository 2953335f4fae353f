"""Arrays in, numbers out. Nothing here knows about designs, records, the database or HTTP."""
