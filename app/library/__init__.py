"""The work that the Python package, `interlook/`, asks of the rest of Interlook.

That package imports no other part of app/, and imports each module here only when it is needed.
`interlook/_app/library.pyi` lists these modules for mypy.
"""
