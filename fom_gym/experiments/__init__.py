"""Studies built on evaluation: the paper's figures, suites of training runs, the leaderboard."""
