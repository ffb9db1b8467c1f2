"""The adapter: our envs for any Stable-Baselines3 algorithm, and its models as our policies."""
