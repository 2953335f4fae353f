"""The size and the coverage of each kind of endpoint. Every module here with a list `CELLS` is one kind's study."""
