"""The built-in steps. Every module below this package is searched for them."""
