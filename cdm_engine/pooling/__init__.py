"""Bringing the sites' shared results together."""
