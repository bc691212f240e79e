"""The product's version, and the version of the formats that users store."""

__version__ = "0.1.0"

FORMAT = 1
