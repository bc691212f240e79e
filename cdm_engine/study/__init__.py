"""Study files, site files and code lists, validated before any data is read."""
