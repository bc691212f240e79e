"""The CDM's schema, and the one reader for every table that the product takes."""
