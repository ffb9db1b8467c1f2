"""From a log's arrivals to an instance. Start at ``instance``."""
