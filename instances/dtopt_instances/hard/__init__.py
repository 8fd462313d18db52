"""The families of the set `hard`, and the searches that use their structure."""
