"""Programs that train the shipped tables and check other platforms. They are not installed."""
