"""Masking, manifest and published SQL: the one door to share/."""
