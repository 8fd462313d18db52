"""A maintenance programme from a worksheet of failure modes."""
