"""Fictitious instances, made in SQL, with known truths."""
