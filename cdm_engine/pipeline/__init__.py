"""Render, order, run and cache the SQL steps."""
