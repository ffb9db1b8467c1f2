"""From a log's columns to checked arrivals in episodes. Start at ``arrivals``, then ``rows``."""
