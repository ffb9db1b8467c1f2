"""What several agents share: tuning by simulation, prices, and playing a matching."""
