"""The first release's name for `dtopt.choices`."""
