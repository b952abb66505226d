"""A module for each format of feeder.

Each has `source`, which gathers all that a path stands for, and `convert`, which makes a net of
that. The split lets `networks` remember a slow conversion for as long as no file has changed.
Their errors are phrases that go on from the file's path.
"""
