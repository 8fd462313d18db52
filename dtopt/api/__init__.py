"""Everything that a front end may call.

Modules other than `basics` load NumPy, so import them late.

`functions` holds the public functions of `dtopt`.
"""
