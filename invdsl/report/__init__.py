"""Plans as files and pages."""
