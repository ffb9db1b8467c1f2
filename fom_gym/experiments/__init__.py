"""Fixed studies built on evaluation: the paper's figures and the leaderboard."""
