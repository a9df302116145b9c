"""Files in buckets: their addresses, and stand-ins that fetch parts of them."""
