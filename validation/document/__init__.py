"""A report as plain data, and its renderers. Nothing here knows a trial."""
