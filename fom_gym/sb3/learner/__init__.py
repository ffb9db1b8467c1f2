"""The learner: ``tuned_ppo``, with its policy, its rollout buffer and its control variates."""
