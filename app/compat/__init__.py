"""The released Python names that today's code no longer has. Nothing else in Interlook imports this folder.

It is loaded when a program first imports `app`, and never by `import interlook`.

- `released.py` lists what has moved or gone, and says how to add to the list.
- `importing.py` makes `app` an alias of `interlook._app`, and applies that list to each module as it is loaded.
- Any other module here is an adapter, which gives a released name its released behaviour by calling today's code.
"""
