"""The kinds of endpoint. Each is one class in one file, and `base.EndpointKind` lists what that class must have.

Nothing outside this folder asks which kind it has been given.
"""
