"""A design and records in, a look out. Nothing here uses the database or HTTP.

`look` uses `records`, which uses `design`. `replay`, `amendments` and `sizing` use all three.
"""
