"""A design and records in, a look out. No database and no HTTP.

`look` uses `records`, which uses `design`. `replay`, `amendments` and `sizing` use all three.
"""

from . import _aliases

_aliases.install()
__getattr__ = _aliases.attribute
