"""The ground floor: errors, checks, limits and files."""
