"""The schema of a study's config, and the files that it is read from."""
