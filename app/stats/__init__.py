"""These functions take arrays and give numbers. Nothing here knows about designs, records, the database or HTTP."""
