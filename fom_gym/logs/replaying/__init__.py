"""From a log's arrivals and an instance to traces, and how well the two agree."""
