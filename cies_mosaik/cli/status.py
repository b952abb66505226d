"""The exit statuses."""

FAILED, BAD_INPUT, VIOLATIONS, INTERRUPTED = 1, 2, 3, 130
